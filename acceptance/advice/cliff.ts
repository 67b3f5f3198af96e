import { sumOf } from '../../base/arrays.js';
import type { Advice, Remedy, SweepLimit } from '../../schemas/advice.js';
import { categoryOf, DEGRADED } from '../../schemas/failures.js';
import type { CliffFigures, Diagnosis, PhaseResult, Result, WorkResult } from '../../schemas/result.js';
import type { CliffLocation } from '../../stress/experiments/cliff/locate.js';
import { bandOf } from '../../stress/population/population.js';
import type { AgainstFindings } from '../against/plan.js';
import type { Finding } from '../diagnoses/finding.js';
import type { Precompute } from '../diagnoses/text.js';
import { ledByDiagnosis } from './diagnoses.js';
import { adviseOnDegradedAnswers, allUsersFail, commonestFailure, countFailures, exampleOf } from './failures.js';
import { withText } from './text.js';

/** Says why the data of a query shows too little about long histories. */
export interface DataCaveat {
  cure: string;
  isInconclusive: boolean;
  /** cliffgate could not find out which rows the query reads. */
  isUnmeasured?: boolean;
}

/** What the sweep found: the figures that the result stores, and the facts that only the advice needs. */
export interface SweepFindings {
  against?: AgainstFindings;
  figures: CliffFigures;
  unclearReason?: Extract<CliffLocation, { status: 'unclear' }>['reason'];
  /**
   * Set if the target stopped serving during the sweep. `events` is the event count of the user whose request failed
   * first.
   */
  stopped?: { failure: string; events: number };
  sweepLimit: SweepLimit;
  caveat?: DataCaveat;
  work?: WorkResult;
  findings?: Finding[];
}

type Measurements = Pick<Result, 'checks' | 'phases' | 'failures' | 'answers'>;

/** History matters under load if it causes at least this share of the service's work. */
const HISTORY_SHARE = 0.5;
/** The advice covers the users who cause a share in this range of the work that is due to history. */
const COVERED_SHARE = { min: 0.9, max: 0.99 };
/** The advice aims at a latency this many times below the limit, so that the check's upper bound meets it too. */
const MARGIN = 4;
/** Services choose their own Server-Timing names. These are the usual ones for time spent in a queue. */
const WAIT_TIMING = /pool|queue|wait/i;

/** Under load, latency falls roughly with the work. So the further a limit was missed, the more work must go. */
function shareToCover({ checks }: Measurements): number {
  const shares = checks
    .filter(
      ({ kind, outcome, unit, phase }) => kind === 'limit' && outcome === 'fail' && unit === 'ms' && phase !== 'heavy',
    )
    .map(({ limit, observed, censored }) => (censored ? 1 : 1 - (limit ?? 0) / (MARGIN * (observed ?? 0))));
  return Math.min(COVERED_SHARE.max, Math.max(COVERED_SHARE.min, ...shares));
}

type TimedBand = CliffFigures['bands'][number] & { ms: number };

function timedBandsOf({ bands }: CliffFigures): { timed: TimedBand[]; lightMs: number } {
  const timed = bands.flatMap((band) => (band.first.p50Ms === null ? [] : [{ ...band, ms: band.first.p50Ms }]));
  return { timed, lightMs: Math.min(...timed.map((band) => band.ms)) };
}

/** The time beyond `baseMs` that these bands add to the mean request. */
function work(bands: TimedBand[], baseMs = 0): number {
  return sumOf(bands, (band) => band.trafficShare * (band.ms - baseMs));
}

/** Whether history causes much of the service's work under load. */
export function isHistoryCostly(cliff: CliffFigures): boolean {
  const { timed, lightMs } = timedBandsOf(cliff);
  return cliff.shape !== 'flat' && timed.length > 0 && work(timed, lightMs) >= HISTORY_SHARE * work(timed);
}

/** Returns the fewest heavy bands that explain the work caused by history, if history causes much of the work. */
function costlyUsers(
  cliff: CliffFigures,
  measurements: Measurements,
): { events: number; users: number; workShare: number } | undefined {
  if (!isHistoryCostly(cliff)) return undefined;
  const { timed, lightMs } = timedBandsOf(cliff);
  const from = timed.findLastIndex(
    (_, index) => work(timed.slice(index), lightMs) >= shareToCover(measurements) * work(timed, lightMs),
  );
  const costly = timed.slice(from);
  return {
    events: costly[0]?.minEvents ?? 0,
    users: sumOf(costly, (band) => band.users),
    workShare: work(costly) / work(timed),
  };
}

/** Returns the event count from which every band with enough samples is far slower than the lightest band. */
function slowUnderLoadFrom({ bands }: PhaseResult): number | undefined {
  const sampled = bands.filter((band) => band.samples >= 10);
  const lightMs = sampled[0]?.p50Ms ?? Number.POSITIVE_INFINITY;
  const isSlow = (band: PhaseResult['bands'][number]): boolean =>
    (band.p50Ms ?? Number.POSITIVE_INFINITY) > 3 * lightMs;
  return sampled[sampled.findLastIndex((band) => !isSlow(band)) + 1]?.minEvents;
}

function remedyFor({ metric, hiddenByCache }: CliffFigures): Remedy {
  if (metric === 'ttft') return 'shorten-prompts';
  return hiddenByCache ? 'precompute' : 'precompute-or-cache';
}

/**
 * Returns the phase of load that failed a limit. If several did, it returns the phase with the most requests in flight.
 */
function failedLoadPhase({ checks, phases }: Measurements): PhaseResult | undefined {
  const hasFailed = ({ name }: PhaseResult): boolean =>
    checks.some(({ kind, phase, outcome }) => kind === 'limit' && phase === name && outcome === 'fail');
  return phases
    .filter((phase) => phase.load.traffic !== undefined && hasFailed(phase))
    .sort((a, b) => (b.load.concurrency ?? 0) - (a.load.concurrency ?? 0))[0];
}

/** Explains a phase of load that failed although the sweep found no cliff. */
function adviseOnLoad(cliff: CliffFigures, failed: PhaseResult, measurements: Measurements): Advice {
  const phase = failed.name;
  const remedy = remedyFor(cliff);
  const costly = costlyUsers(cliff, measurements);
  if (costly) return { code: 'reduce-history-for-load', params: { remedy, ...costly } };

  const events = slowUnderLoadFrom(failed);
  if (events !== undefined) return { code: 'reduce-history-in-phase', params: { remedy, events, phase } };

  const typicalMs = failed.latencyMs.p50 ?? Number.POSITIVE_INFINITY;
  const waitMs = sumOf(Object.entries(failed.serverTimingMs ?? {}), ([name, ms]) => (WAIT_TIMING.test(name) ? ms : 0));
  if (waitMs > typicalMs / 2) return { code: 'enlarge-pool', params: { phase, waitMs } };

  const commonest = commonestFailure([failed]);
  if (commonest && failed.failed >= 0.01 * failed.sent) return allUsersFail(measurements, commonest.failure, failed);

  const aloneMs = Math.max(...cliff.bands.map((band) => band.first.p50Ms ?? 0));
  return { code: typicalMs > 2 * aloneMs ? 'add-capacity' : 'not-history', params: { phase } };
}

/** Whether every band in this range has users whom the sweep did not request, so that more users would not help it. */
function hasSpareUsers({ bands }: CliffFigures, low: number, high: number): boolean {
  const spare = bands.filter(
    (band) => band.maxEvents >= low && band.minEvents <= high && band.users > band.first.samples,
  );
  return spare.length > bandOf(high) - bandOf(low);
}

function adviseOnFoundCliff({ figures: cliff, sweepLimit }: SweepFindings, measurements: Measurements): Advice {
  const users = cliff.usersAffected ?? 0;
  const events = cliff.events ?? 0;
  if (cliff.failure)
    return {
      code: 'heavy-users-fail',
      params: { failure: cliff.failure, users, events, example: exampleOf(measurements, cliff.failure) },
    };
  const costly = failedLoadPhase(measurements) ? costlyUsers(cliff, measurements) : undefined;
  const low = cliff.low ?? 0;
  const high = cliff.high ?? 0;
  const limit = sweepLimit === 'users' && hasSpareUsers(cliff, low, high) ? undefined : sweepLimit;
  return {
    code: 'reduce-history',
    params: {
      remedy: remedyFor(cliff),
      users,
      events,
      hiddenByCache: cliff.hiddenByCache,
      underLoad: costly && costly.events < events ? { users: costly.users, events: costly.events } : undefined,
      roughly: high > 2 * low ? { low, high, sweepLimit: limit } : undefined,
    },
  };
}

function adviseOnLatency(sweep: SweepFindings, measurements: Measurements): Advice {
  const { figures: cliff, unclearReason, sweepLimit } = sweep;
  const { status, failure } = cliff;
  const failed = failedLoadPhase(measurements);
  if (failure && categoryOf(failure) === 'rate-limit')
    return { code: 'raise-rate-limit', params: { count: countFailures(measurements.phases, failure) } };
  if (failure === DEGRADED && measurements.answers) return adviseOnDegradedAnswers(measurements.answers, cliff);
  if (status === 'found') return adviseOnFoundCliff(sweep, measurements);
  if (failure && (status === 'everywhere' || !failed)) return allUsersFail(measurements, failure);
  if (status === 'everywhere') return { code: 'slow-for-everyone', params: {} };
  if (failed) return adviseOnLoad(cliff, failed, measurements);
  if (status === 'none') return { code: 'no-cliff', params: { testedUpTo: cliff.testedUpTo ?? 0 } };
  if (unclearReason === 'slow first touch') return { code: 'give-reset', params: {} };
  if (unclearReason === 'not by history') return { code: 'compare-bands', params: {} };
  const why = unclearReason === 'borderline' ? 'borderline' : 'few-samples';
  return { code: 'extend-sweep', params: { why, sweepLimit } };
}

function adviseOnWeakData(cliff: CliffFigures, caveat: DataCaveat, hasLoadFailed: boolean, index?: Advice): Advice {
  const { failure, status } = cliff;
  const isSlow = hasLoadFailed || status === 'found' || status === 'everywhere';
  const symptom = failure ? { failure } : isSlow ? 'slow' : undefined;
  const coverage = caveat.isUnmeasured ? 'unknown' : caveat.isInconclusive ? 'none' : 'light';
  const found = index ? { index: withText(index) } : symptom;
  return { code: 'exercise-query', params: { coverage, found, cure: caveat.cure } };
}

/** Says from which event count to precompute. Without a cliff, that is where most of the work for history begins. */
export function precomputeAdvice(sweep: SweepFindings, measurements: Measurements): Precompute {
  const advice = adviseOnLatency(sweep, measurements);
  const { text } = withText(advice);
  if (advice.code === 'reduce-history')
    return { text, events: advice.params.underLoad?.events ?? advice.params.events };
  if (advice.code === 'reduce-history-for-load' || advice.code === 'reduce-history-in-phase')
    return { text, events: advice.params.events };
  const { figures } = sweep;
  const heaviest = figures.bands.at(-1);
  const { events, users } = costlyUsers(figures, measurements) ?? {
    events: heaviest?.minEvents ?? 0,
    users: heaviest?.users ?? 0,
  };
  const params = { remedy: remedyFor(figures), events, users, hiddenByCache: false };
  return { events, text: withText({ code: 'reduce-history', params }).text };
}

/** Decides what to do about users' history, from the sweep and from any phase of load that failed its checks. */
export function adviseOnCliff(sweep: SweepFindings, measurements: Measurements, diagnoses: Diagnosis[]): Advice {
  const { figures: cliff, stopped, caveat } = sweep;
  if (stopped) return { code: 'target-stopped', params: stopped };
  // A missing index comes first, because the sweep says little about history while every request pays for a scan.
  const { missingIndexes: indexes = [] } = cliff;
  const index: Advice | undefined = indexes.length > 0 ? { code: 'add-index', params: { indexes } } : undefined;
  if (caveat && (caveat.isInconclusive || !(index || cliff.status === 'found')))
    return adviseOnWeakData(cliff, caveat, failedLoadPhase(measurements) !== undefined, index);
  return ledByDiagnosis(index ?? adviseOnLatency(sweep, measurements), diagnoses, cliff);
}
