import { z } from 'zod';
import { activitySchema } from './activity.js';
import { adviceSchema } from './advice.js';
import { populationReadingSchema } from './population.js';
import { checkSchema } from './result/check.js';
import { batchSchema, blastSchema, capacitySchema, cliffSchema, type sweepPointsSchema } from './result/experiments.js';
import {
  phaseSchema,
  type requestSchema,
  type streamSchema,
  type timeWindowSchema,
  workerSchema,
} from './result/phase.js';
import { machineSchema, serviceSchema } from './result/service.js';
import {
  type answerExampleSchema,
  answersSchema,
  failureSchema,
  nullsSchema,
  requestShapeSchema,
  targetSchema,
  transportSchema,
  usageSchema,
} from './result/target.js';
import { diagnosisSchema, trialSchema, workSchema } from './result/work.js';

export const RESULT_FORMAT = 1;

const warningSchema = z.object({ code: z.string(), message: z.string() });

/** The profile that `gen` followed. */
const profileSummarySchema = z.object({
  users: z.number(),
  events: z.number(),
  source: z.string().optional(),
  hasTimes: z.boolean(),
  hasValues: z.boolean(),
});

/** What was measured of the current version. The comparisons with it are the checks of the kind `against`. */
const againstSchema = z.object({
  label: z.string().optional(),
  target: targetSchema,
  phases: z.array(phaseSchema),
  failures: z.array(failureSchema).optional(),
  cliff: cliffSchema.omit({ action: true, advice: true }).optional(),
  work: workSchema.optional(),
  service: serviceSchema.optional(),
  usage: usageSchema.optional(),
  warnings: z.array(warningSchema),
});

export const resultSchema = z.object({
  format: z.literal(RESULT_FORMAT),
  command: z.enum(['stress', 'cliff', 'gate', 'batch']),
  label: z.string().optional(),
  /** The command, with *** in place of each value that may be a secret. */
  commandLine: z.string().optional(),
  versions: z.record(z.string(), z.string()).optional(),
  startedAt: z.iso.datetime(),
  durationMs: z.number(),
  verdict: z.enum(['approved', 'blocked', 'inconclusive']).nullable(),
  interrupted: z.boolean(),
  target: targetSchema.optional(),
  transport: transportSchema.optional(),
  usage: usageSchema.optional(),
  /** The file or database of the users, without its password, and the end date of the data if `gen` wrote it. */
  dataset: z
    .object({
      source: z.string(),
      end: z.string().optional(),
      profile: profileSummarySchema.optional(),
      file: populationReadingSchema.optional(),
    })
    .optional(),
  population: activitySchema.optional(),
  /** The tables whose rows `population` counts as events, if the users came from a database. */
  eventTables: z.array(z.string()).optional(),
  /** The settings that shaped the load. Two runs can be compared only if these are equal. */
  settings: z.record(z.string(), z.union([z.string(), z.number()])),
  /** The facts that `settings.mix` gives in words. */
  requestMix: z.array(requestShapeSchema).optional(),
  checks: z.array(checkSchema),
  phases: z.array(phaseSchema),
  workers: z.array(workerSchema).optional(),
  /** The first few examples of each kind of failure. */
  failures: z.array(failureSchema).optional(),
  nulls: z.array(nullsSchema).optional(),
  answers: answersSchema.optional(),
  cliff: cliffSchema.optional(),
  work: workSchema.optional(),
  /** Why the target is slow, or will become slow. The most costly finding comes first. */
  diagnoses: z.array(diagnosisSchema).optional(),
  trial: trialSchema.optional(),
  blast: blastSchema.optional(),
  capacity: capacitySchema.optional(),
  batch: batchSchema.optional(),
  service: serviceSchema.optional(),
  machine: machineSchema.optional(),
  against: againstSchema.optional(),
  warnings: z.array(warningSchema),
  /** The one next step. `check` is the index of the check that decided against the run. */
  advice: adviceSchema.extend({ check: z.number().optional() }).optional(),
});

export type Result = z.infer<typeof resultSchema>;
export type CheckResult = z.infer<typeof checkSchema>;
export type PhaseResult = z.infer<typeof phaseSchema>;
export type WorkerResult = z.infer<typeof workerSchema>;
export type StreamResult = z.infer<typeof streamSchema>;
export type CliffResult = z.infer<typeof cliffSchema>;
export type CliffFigures = Omit<CliffResult, 'action' | 'advice'>;
export type ProfileSummary = z.infer<typeof profileSummarySchema>;
export type WorkResult = z.infer<typeof workSchema>;
export type Diagnosis = z.infer<typeof diagnosisSchema>;
export type BlastResult = z.infer<typeof blastSchema>;
export type CapacityResult = z.infer<typeof capacitySchema>;
export type BatchResult = z.infer<typeof batchSchema>;
export type ServiceResult = z.infer<typeof serviceSchema>;
export type MachineResult = z.infer<typeof machineSchema>;
export type AgainstResult = z.infer<typeof againstSchema>;
export type Warning = z.infer<typeof warningSchema>;
export type RequestResult = z.infer<typeof requestSchema>;
export type RequestShape = z.infer<typeof requestShapeSchema>;
export type AnswerExample = z.infer<typeof answerExampleSchema>;
export type RequestKind = RequestResult['kind'];
export type FailureExample = z.infer<typeof failureSchema>;
export type NullShares = z.infer<typeof nullsSchema>;
export type Moment = z.infer<typeof timeWindowSchema>;
export type Touches = z.infer<typeof sweepPointsSchema>;
export type Outcome = CheckResult['outcome'];
export type Unit = CheckResult['unit'];
