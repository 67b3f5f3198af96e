import { z } from 'zod';
import { badInput } from '../../base/errors.js';
import { parseOptions } from '../../base/parse-options.js';
import { formatNumber } from '../../base/quantities.js';
import { productionSchema } from '../../schemas/config.js';
import { whole } from '../../schemas/options.js';
import { type Profile, profileOption } from '../../schemas/profile.js';
import { type Result, resultSchema } from '../../schemas/result.js';
import type { Target } from '../../targets/target.js';
import { type AgainstPlan, planAgainst } from '../against/plan.js';
import type { Comparison } from '../against/ratio.js';
import { DEGRADED_ANSWERS } from '../checks/answers.js';
import { type BaselineComparison, requireComparable } from '../checks/baseline.js';
import { EXERCISED, type ExercisePlan, planExercise } from '../checks/exercise.js';
import type { Check, CheckName } from '../checks/parse.js';
import { SCOPES } from '../checks/scopes.js';
import { parseChecks, skipMatcher, withDefaults } from '../checks/select.js';
import { planServiceChecks, type ServiceCheck } from '../checks/service.js';
import {
  DEFAULT_DURATION_MS,
  loadFields,
  type RunOptions,
  runFields,
  type SweepOptions,
  shareField,
  skipChecksField,
  sweepFields,
} from '../options.js';
import { GATE_PHASES } from '../phases/all.js';
import type { GatePhase, PhaseSettings } from '../phases/phase.js';
import { HEADROOM } from '../phases/rates.js';
import { type Environment, REAL_ENVIRONMENT, requireUser } from '../session.js';
import { upgradeResult } from '../upgrade.js';

export interface GateOptions extends RunOptions, SweepOptions {
  /** The length of each phase of load. By default a phase takes 10 s, and runs again for longer if it is not settled. */
  durationMs?: number;
  /** Production's highest rate, in requests a second. Every phase then sends at a rate of up to 1.25 times this. */
  peakRate?: number;
  /** The requests in flight in the `peak` phase, if there is no peak rate. `moderate` has a fifth of it. Default 100. */
  concurrency?: number;
  /** The requests a second in the `steady` phase. Default: half of what `peak` sustained, and at most 1,000. */
  rate?: number;
  /** At a fixed rate, a request beyond this many in flight is counted as not sent. Default 5,000. */
  maxInFlight?: number;
  /** The number of threads that send the load. Default: one for each 10,000 of `rate`, up to half the cores. */
  threads?: number;
  /** The light users' requests a second in `blast`. Default: 40% of what a short trial sustains, and at most 1,000. */
  lightRate?: number;
  /** The heavy users' rate in `blast`, as a share of the light users' rate. Default 0.05. */
  heavyShare?: number;
  /** The checks to leave out, named by phase (`data`), by metric (`stall`) or by both (`peak.p95`). */
  skipChecks?: string[];
  /** The profile that the data must be like. Default: the profile that the data was generated from, if any. */
  like?: Profile;
  /** The data's tables must be within 20% of `rows`. `rate` is the default of `peakRate`. */
  production?: { rows?: Record<string, number | string>; rate?: number };
  /** The result of an earlier gate. A regression from it blocks. */
  baseline?: Result;
}

export const gateOptions = z.strictObject({
  ...runFields,
  ...sweepFields,
  ...loadFields,
  peakRate: loadFields.rate,
  concurrency: whole(1, 100_000).optional(),
  lightRate: loadFields.rate,
  heavyShare: shareField(0.001, 0.05),
  like: profileOption,
  production: productionSchema.optional(),
  skipChecks: skipChecksField,
  baseline: z
    .custom<Result>((value) => resultSchema.safeParse(value).success, { error: 'the result of an earlier gate' })
    .optional(),
});

type GateSettings = z.output<typeof gateOptions> & PhaseSettings;

export interface GatePlan {
  settings: GateSettings;
  target: Target;
  baseline?: Result;
  /** The checks in the order of their phases. Skipped checks are included. */
  checks: Check[];
  comparisons: BaselineComparison[];
  against?: AgainstPlan;
  /** The comparisons with the current version. Skipped ones are included. */
  pairedComparisons: Comparison[];
  exercise?: ExercisePlan;
  serviceChecks: ServiceCheck[];
  isSkipped(check: CheckName): boolean;
  /** The phases that will run. */
  phases: GatePhase[];
  /** No part of the run sends faster than this. It is set only with a peak rate. */
  maxRate?: number;
  requireUsers(): void;
}

const PHASE_ORDER = GATE_PHASES.flatMap(({ names }) => names);

function settingsOf(options: z.output<typeof gateOptions>): GateSettings {
  const { durationMs, maxDurationMs, concurrency, production } = options;
  if (options.peakRate && concurrency)
    throw badInput('--peak-rate and --concurrency are two ways to set the load.', 'Give one of them.');
  return {
    ...options,
    peakRate: options.peakRate ?? (concurrency ? undefined : production?.rate),
    durationMs: durationMs ?? Math.min(DEFAULT_DURATION_MS, maxDurationMs),
    isDurationFixed: durationMs !== undefined,
  };
}

function refuseRatesAbove(maxRate: number, { rate = 0, lightRate = 0, heavyShare }: GateSettings): void {
  const flag = rate > maxRate ? '--rate' : lightRate * (1 + heavyShare) > maxRate ? '--light-rate' : undefined;
  if (flag)
    throw badInput(
      `${flag} would send more than ${formatNumber(maxRate)} requests a second, which is the peak rate with its headroom.`,
      `Lower ${flag} or leave it out, or raise --peak-rate.`,
    );
}

function baselineOf({ baseline, against }: GateOptions): Result | undefined {
  if (!baseline) return undefined;
  if (against)
    throw badInput(
      '--baseline and --against are two ways to compare.',
      'Give one of them. --against is the fairer one.',
    );
  requireComparable(baseline);
  return upgradeResult(baseline);
}

function checksOf(texts: string[], target: Target): Check[] {
  const description = target.describe();
  const defaults = GATE_PHASES.flatMap((phase) => phase.defaultChecks(description));
  const checks = withDefaults(defaults, parseChecks(texts, 'gate', description), SCOPES.gate.loadPhases);
  const place = ({ phase = '' }: Check): number => PHASE_ORDER.indexOf(phase);
  return checks.sort((a, b) => place(a) - place(b));
}

/** Returns the figures that phases measure without a check that asks for them. */
function alwaysReportedFigures(settings: GateSettings, target: Target): CheckName[] {
  const { namesUser } = target.describe();
  return GATE_PHASES.flatMap(({ reported = [], addedChecks }) => [
    ...(namesUser ? reported : []),
    ...(addedChecks?.apply(settings) ? addedChecks.names : []),
  ]);
}

/** Returns the phases with these names, and the phases that they need. */
function phasesFor(wanted: Set<string | undefined>, settings: GateSettings): GatePhase[] {
  const isWanted = ({ names }: GatePhase): boolean => names.some((name) => wanted.has(name));
  const needed = GATE_PHASES.filter(isWanted).flatMap((phase) => phase.needs?.(settings) ?? []);
  return GATE_PHASES.filter((phase) => isWanted(phase) || phase.names.some((name) => needed.includes(name)));
}

/** Decides what a gate will check and run. It throws for every mistake that can be found before any load is sent. */
export function planGate(given: GateOptions, environment: Environment = REAL_ENVIRONMENT): GatePlan {
  const settings = settingsOf(parseOptions(gateOptions, given));
  const maxRate = settings.peakRate && HEADROOM * settings.peakRate;
  if (maxRate) refuseRatesAbove(maxRate, settings);
  const baseline = baselineOf(given);
  const target = environment.openTarget(settings);
  const against = planAgainst(settings, target, environment, given.tolerance !== undefined && !baseline);

  const allChecks = checksOf(settings.checks, target);
  const comparisons = baseline ? GATE_PHASES.flatMap((phase) => phase.comparisons?.(baseline) ?? []) : [];
  const pairedComparisons = against
    ? GATE_PHASES.flatMap((phase) => phase.pairedComparisons?.(target.describe()) ?? [])
    : [];
  const builtIn = GATE_PHASES.flatMap(({ reported = [], addedChecks }) => [...reported, ...(addedChecks?.names ?? [])]);
  const isSkipped = skipMatcher(settings.skipChecks, [
    ...allChecks,
    ...comparisons,
    ...pairedComparisons,
    ...builtIn,
    DEGRADED_ANSWERS,
    EXERCISED,
  ]);
  const [serviceChecks, onRequests] = planServiceChecks(allChecks, settings.target, isSkipped);
  const [exercise, checks] = planExercise(onRequests, target, isSkipped);

  const active = [...checks, ...comparisons, ...pairedComparisons].filter((check) => !isSkipped(check));
  if (active.every(({ phase }) => phase === 'data' || phase === 'answers'))
    throw badInput('Every check on the service is skipped, so there is nothing to approve.', 'Skip fewer checks.');
  const measured = [...active, ...alwaysReportedFigures(settings, target).filter((figure) => !isSkipped(figure))];
  const wanted = new Set(measured.map(({ phase }) => phase));
  const phases = phasesFor(wanted, settings);

  const skipFlags = SCOPES.gate.others
    .filter((name) => wanted.has(name) && name !== 'answers')
    .map((name) => `--skip-check ${name}`);
  const requireUsers = (): void => {
    if (phases.some(({ kind }) => kind === 'chosen-users'))
      requireUser(target, 'gate', `, or add ${skipFlags.join(' ')}`);
  };
  requireUsers();
  return {
    settings,
    target,
    baseline,
    checks,
    comparisons,
    against,
    pairedComparisons,
    exercise,
    serviceChecks,
    isSkipped,
    phases,
    maxRate,
    requireUsers,
  };
}
