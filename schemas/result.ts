import { z } from 'zod';
import { activitySchema } from './activity.js';

export const RESULT_FORMAT = 1;

/** Null where there were no samples, or where a bound does not exist. */
const figure = z.number().nullable();
const intervalSchema = z.object({ observed: figure, low: figure, high: figure });
/** Mean milliseconds by the names in the target's Server-Timing header; for a query, `pool` and `query`. */
const serverTimingMs = z.record(z.string(), z.number()).optional();

const checkSchema = z.object({
  expression: z.string(),
  outcome: z.enum(['pass', 'fail', 'inconclusive', 'skipped']),
  /** A share is a number from 0 to 1. */
  unit: z.enum(['ms', 'share', 'perSecond', 'events', 'ratio', 'bytes', 'count']),
  limit: figure,
  ...intervalSchema.shape,
  samples: z.number(),
  /** The figure falls among failed requests, so `observed` is only a floor. */
  censored: z.boolean(),
  /** Whatever else decided the outcome, in words. */
  note: z.string().optional(),
});

const loadSchema = z.object({
  concurrency: z.number().optional(),
  rate: z.number().optional(),
  pace: z.string().optional(),
  traffic: z.enum(['activity', 'uniform']).optional(),
});

const bandRange = { minEvents: z.number(), maxEvents: z.number() };

/** Failed requests rank above all others. */
const percentilesSchema = z.object({ p50: figure, p90: figure, p95: figure, p99: figure, max: figure });
/** Of the time to the first token, where there is one. Null where it falls among failed requests. */
const firstTokens = { ttftP50Ms: figure.optional(), ttftP95Ms: figure.optional() };

const latencies = {
  latencyMs: percentilesSchema,
  /** The percentiles that fall among failed requests, and are therefore only floors. */
  censoredPercentiles: z.array(z.string()),
};

/** Of streams and of replies from a model. The counts are of those that succeeded, and the cost is of all. */
const streamSchema = z.object({
  /** To the first content; for each output token after that; and each reply's longest wait after that. */
  ttftMs: percentilesSchema,
  tpotMs: percentilesSchema,
  gapMs: percentilesSchema,
  /** Such as `ttft.p99`. */
  censoredPercentiles: z.array(z.string()),
  ttftP95: intervalSchema,
  /** Each reply's output tokens over its latency, a second. A failed one has none. */
  tokenRate: z.object({ p5: figure, p50: figure, p95: figure }),
  /** Output tokens a second in all. */
  tokenThroughput: figure,
  replies: z.number(),
  /** Events with content. */
  chunks: z.number(),
  inputTokens: figure,
  cachedInputTokens: figure,
  outputTokens: figure,
  /** The replies without usage, those that ended at the token limit, and those clearly shorter than asked. */
  estimated: z.number(),
  truncated: figure,
  short: z.number(),
  cost: figure,
});

const figures = {
  sent: z.number(),
  succeeded: z.number(),
  failed: z.number(),
  throughput: figure,
  ...latencies,
  errors: z.record(z.string(), z.number()),
  stream: streamSchema.optional(),
};

const spreadSchema = z.object({ p50: z.number(), p95: z.number(), max: z.number() }).nullable();
const requestSchema = z.object({ name: z.string(), kind: z.enum(['request', 'transaction', 'journey']), ...figures });

const rateLimitSchema = z.object({
  /** Replies with status 429, the requests that ended with one, and those sent again after one. */
  replies: z.number(),
  failed: z.number(),
  retries: z.number(),
  beganAtMs: z.number(),
  /** Requests a second just before the first 429, and those a second that got none from then on. */
  beganAtRate: figure,
  admittedRate: figure,
});

/** A stretch of a phase. Its counts and percentiles are of the requests that were due in it. */
const momentSchema = z.object({
  /** From the start of the run. */
  atMs: z.number(),
  widthMs: z.number(),
  sent: z.number(),
  failed: z.number(),
  /** Successes a second that ended in it. */
  throughput: figure,
  p50Ms: figure,
  p95Ms: figure,
  p99Ms: figure,
});

const generatorSchema = z.object({
  threads: z.number().optional(),
  /** Of a whole process. */
  cpuShare: figure,
  loopShare: figure,
  loopDelayMaxMs: figure,
  sendLagP99Ms: figure,
  lagP95Ms: figure,
  saturated: z.boolean(),
});

/** For a scenario, a phase's own counts and latencies are of journeys. */
const phaseSchema = z.object({
  name: z.string(),
  load: loadSchema,
  durationMs: z.number(),
  scheduled: z.number(),
  notSent: z.number(),
  ...figures,
  requests: z.array(requestSchema).optional(),
  /** By the value of the header in `target.groupBy`. */
  groups: z
    .array(z.object({ value: z.string(), sent: z.number(), failed: z.number(), ...latencies, ...firstTokens }))
    .optional(),
  /** From a request having its connection to the reply's headers, for successes. */
  firstByteMs: spreadSchema.optional(),
  rateLimit: rateLimitSchema.optional(),
  stallMs: figure,
  /** A band's percentile is null where it falls among failed requests. */
  bands: z.array(
    z.object({
      ...bandRange,
      samples: z.number(),
      failed: z.number(),
      p50Ms: figure,
      p95Ms: figure,
      ...firstTokens,
      serverTimingMs,
    }),
  ),
  serverTimingMs,
  timeline: z.array(momentSchema).optional(),
  intervals: z.object({ p50: intervalSchema, p95: intervalSchema, throughput: intervalSchema }),
  /** Of several threads or workers, the worst one's. */
  generator: generatorSchema,
});

const workerSchema = z.object({
  label: z.string(),
  /** It left or fell silent before the end, and its samples of the phase under way are in no figure. */
  lost: z.boolean(),
  /** The most by which its phases can have started early or late. */
  clockErrorMs: z.number(),
  /** Its part of each phase of load. */
  phases: z.array(
    z.object({ name: z.string(), notSent: z.number(), ...figures, generator: generatorSchema }).omit({ stream: true }),
  ),
});

const pointsSchema = z.object({ events: z.array(z.number()), ms: z.array(z.number()) });
/** Every request of a sweep. */
const sweptSchema = z.object({ first: pointsSchema, repeat: pointsSchema, failed: pointsSchema });
const touchesSchema = z.object({ samples: z.number(), breaches: z.number(), p50Ms: figure, percentileMs: figure });

const cliffSchema = z.object({
  status: z.enum(['found', 'none', 'everywhere', 'unclear']),
  /** Where the SLO and the bands are of the time to the first token, and not of the whole latency. */
  metric: z.literal('ttft').optional(),
  sloMs: z.number(),
  percentile: z.number(),
  events: figure,
  low: figure,
  high: figure,
  shape: z.enum(['flat', 'linear', 'superlinear', 'step']).nullable(),
  testedUpTo: figure,
  usersAffected: figure,
  trafficShare: figure,
  /** Spearman's, of first-touch latency with events. */
  correlation: figure,
  /** Where the trend would cross the SLO, beyond the heaviest user tested. Not a measurement. */
  extrapolatedEvents: z.number().optional(),
  /** Where most breaches are failures, and not slowness: the commonest kind. */
  failure: z.string().optional(),
  /** Users who breach on their first request do not on their second. */
  hiddenByCache: z.boolean(),
  bands: z.array(
    z.object({
      ...bandRange,
      users: z.number(),
      trafficShare: z.number(),
      first: touchesSchema,
      repeat: touchesSchema,
      serverTimingMs,
    }),
  ),
  touches: sweptSchema.optional(),
  /** Of the users beyond the cliff, or of the heavy users where there is none. */
  serverTimingMs,
  /** For a query: the plan of a light user, and then of the heaviest. */
  plans: z.array(z.object({ events: z.number(), lines: z.array(z.string()) })).optional(),
  /** For a query: the tables that it scans for want of an index, and the statement that creates each. */
  missingIndexes: z.array(z.object({ table: z.string(), sql: z.string() })).optional(),
  action: z.string(),
});

const blastSchema = z.object({
  /** Where the figures are of the time to the first token. */
  metric: z.literal('ttft').optional(),
  lightRate: z.number(),
  heavyRate: z.number(),
  lightAloneP95Ms: figure,
  lightMixedP95Ms: figure,
  ratio: figure,
  /** The mixed p95 falls among failed requests, so it and the ratio are only floors. */
  censored: z.boolean(),
  /** The ratio's bounds. Where they hold 1, no effect was shown. */
  low: figure,
  high: figure,
});

const capacitySchema = z.object({
  /** `ceiling`: throughput was still rising at the last step allowed. `generator`: ours was the limit. */
  status: z.enum(['saturated', 'errors', 'ceiling', 'generator', 'interrupted']),
  peakThroughput: figure,
  /** The first phase that came within 5% of the peak, and its mean number of requests in flight. */
  peakPhase: z.string().nullable(),
  peakConcurrency: figure,
  /** The highest step that met every check. */
  passedPhase: z.string().nullable(),
  latencyGrowth: z.enum(['smooth', 'cliff']).nullable(),
});

const batchSchema = z.object({
  /** The program's name without its arguments, which may hold secrets; `reference` for the reference model. */
  job: z.string(),
  durationMs: z.number(),
  exitCode: z.number(),
  peakMemoryBytes: figure,
  rows: figure,
  rowsPerSecond: figure,
});

const targetSchema = z.object({
  /** SQL for a query, and SCENARIO for a scenario. Of several requests, the first one's. */
  method: z.string(),
  /** Without credentials or query values. A query has its database here, and a scenario its base URL, if any. */
  url: z.string(),
  /** The strategy of the reference service. */
  reference: z.string().optional(),
  protocol: z.string().optional(),
  /** A language model's name. */
  model: z.string().optional(),
  scenario: z.string().optional(),
  requests: z.array(z.object({ name: z.string(), method: z.string(), url: z.string(), weight: z.number() })).optional(),
  groupBy: z.string().optional(),
});

/** Over the whole run, the warm-up included. */
const transportSchema = z.object({
  /** The version in which replies came. */
  http: z.string().nullable(),
  connections: figure,
  /** With the name lookup. */
  connectMs: spreadSchema,
  tlsMs: spreadSchema,
});

/** Of every request to a model: the first, the warm-up and those that failed included. */
const usageSchema = z.object({
  requests: z.number(),
  /** Those whose tokens the server did not count. */
  estimated: z.number(),
  inputTokens: z.number(),
  cachedInputTokens: z.number(),
  outputTokens: z.number(),
  /** `perRequest` is the mean of those sent under load, and `perDay` of `rate` such requests a second. */
  cost: z.object({ total: z.number(), perRequest: figure, perDay: figure, rate: figure }).optional(),
  budget: z.object({ tokens: z.number().optional(), cost: z.number().optional(), reached: z.boolean() }).optional(),
});

const failureSchema = z.object({
  kind: z.string(),
  phase: z.string(),
  request: z.string().optional(),
  user: z.string().optional(),
  events: z.number().optional(),
  detail: z.string(),
});

const nullsSchema = z.object({
  request: z.string().optional(),
  bands: z.array(z.object({ ...bandRange, samples: z.number() })),
  /** For each feature, the share of each band's samples in which it was null or absent. */
  features: z.record(z.string(), z.array(z.number())),
});

/** The settings of one request that shape the load. A setting with its default value is absent. */
const requestShapeSchema = z.object({
  name: z.string().optional(),
  weight: z.number().optional(),
  entities: z.number().optional(),
  invalidShare: z.number().optional(),
  /** How long a stream is kept open, as the config gives it. */
  hold: z.string().optional(),
  /** The settings of a language model, such as `outputTokens`, as the config gives them. */
  model: z.record(z.string(), z.unknown()).optional(),
  /** The fields that the model's server refused, and that were therefore not sent. */
  omittedFields: z.array(z.string()).optional(),
});

const warningSchema = z.object({ code: z.string(), message: z.string() });

export const resultSchema = z.object({
  format: z.literal(RESULT_FORMAT),
  command: z.enum(['stress', 'cliff', 'gate', 'batch']),
  label: z.string().optional(),
  /** With *** for each value that may be a secret. */
  commandLine: z.string().optional(),
  versions: z.record(z.string(), z.string()).optional(),
  startedAt: z.iso.datetime(),
  durationMs: z.number(),
  verdict: z.enum(['approved', 'blocked', 'inconclusive']).nullable(),
  interrupted: z.boolean(),
  target: targetSchema.optional(),
  transport: transportSchema.optional(),
  usage: usageSchema.optional(),
  /** The file or database of the users, without its password, and the end of data that `gen` wrote. */
  dataset: z.object({ source: z.string(), end: z.string().optional() }).optional(),
  population: activitySchema.optional(),
  /** The tables whose rows `population` counts, where it came from a database. */
  eventTables: z.array(z.string()).optional(),
  /** Whatever shaped the load. Two runs can be compared only if these are equal. */
  settings: z.record(z.string(), z.union([z.string(), z.number()])),
  /** The facts that `settings.mix` gives in words. */
  requestMix: z.array(requestShapeSchema).optional(),
  checks: z.array(checkSchema),
  phases: z.array(phaseSchema),
  workers: z.array(workerSchema).optional(),
  /** The first few of each kind. */
  failures: z.array(failureSchema).optional(),
  nulls: z.array(nullsSchema).optional(),
  cliff: cliffSchema.optional(),
  blast: blastSchema.optional(),
  capacity: capacitySchema.optional(),
  batch: batchSchema.optional(),
  warnings: z.array(warningSchema),
});

export type Result = z.infer<typeof resultSchema>;
export type CheckResult = z.infer<typeof checkSchema>;
export type PhaseResult = z.infer<typeof phaseSchema>;
export type WorkerResult = z.infer<typeof workerSchema>;
export type StreamResult = z.infer<typeof streamSchema>;
export type CliffResult = z.infer<typeof cliffSchema>;
export type BlastResult = z.infer<typeof blastSchema>;
export type CapacityResult = z.infer<typeof capacitySchema>;
export type BatchResult = z.infer<typeof batchSchema>;
export type Warning = z.infer<typeof warningSchema>;
export type RequestResult = z.infer<typeof requestSchema>;
export type RequestShape = z.infer<typeof requestShapeSchema>;
export type RequestKind = RequestResult['kind'];
export type FailureExample = z.infer<typeof failureSchema>;
export type NullShares = z.infer<typeof nullsSchema>;
export type Moment = z.infer<typeof momentSchema>;
export type Touches = z.infer<typeof sweptSchema>;
export type Outcome = CheckResult['outcome'];
export type Unit = CheckResult['unit'];

/** JSON has no infinity, and a figure that does not exist is never 0. */
export function finiteOrNull(value: number | undefined): number | null {
  return value !== undefined && Number.isFinite(value) ? value : null;
}
