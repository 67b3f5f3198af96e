import { finiteOrNull, formatMs } from '../../base/quantities.js';
import { TIMEOUT } from '../../schemas/failures.js';
import type { Warning } from '../../schemas/result.js';
import type { PhaseRun } from '../../stress/load/session.js';
import { partOf } from '../../stress/metrics/breakdown.js';
import { exactly, type Interval } from '../../stress/metrics/statistics/binomial.js';
import {
  breachInterval,
  errorInterval,
  latencyInterval,
  throughputInterval,
} from '../../stress/metrics/statistics/blocks.js';
import { seriesOf, tokenThroughputInterval } from '../../stress/metrics/stream-figures.js';
import { rateAsMs } from '../../stress/metrics/streams.js';
import { isSaturated } from '../../stress/metrics/summary.js';
import { holds, inconclusive, type JudgedCheck, outcomeOf, withReasons } from './judge.js';
import { judgeNullRate } from './nulls.js';
import type { Check } from './parse.js';
import type { Reason } from './reasons.js';
import { figureOf, independentInterval, isRequestCheck, judgedOn } from './requests.js';
import { LONG_MS, type StabilityProblem, stabilityProblemOf, unsettledBy } from './stability.js';

export interface LoadRules {
  timeoutMs: number;
  /** Whether the user has said how long a stall may last, by giving a check on it or by skipping that check. */
  stallDecided: boolean;
}

/** The factors by which the advice may lengthen a run. */
const LONGER_RUNS = [1.5, 2, 3, 4, 6, 8, 10, 15, 20, 30, 50, 100];
/** A run that is shorter than this many times its own p95 may have missed every period in which a queue was long. */
export const LATENCIES_PER_RUN = 100;
// At a fixed rate, a busy queue has long periods that a short run misses altogether, and no bound can show that. So a
// latency that varies like a queue's does not pass in a short run, unless it is far below its limit. bench/calibrate.ts
// measures the error rates that these constants give.
const QUEUE = { p95OverMedian: 1.5, latenciesPerRun: 500, safeShareOfLimit: 1 / 5 };

/** `scale` gives the interval that a run that many times as long would have. */
function intervalOf(check: Check, phase: PhaseRun, scale = 1): Interval {
  const { total, stallMs } = phase.recorder;
  if (check.metric === 'tokenThroughput') return tokenThroughputInterval(phase, scale);
  if (!isRequestCheck(check)) return check.metric === 'stall' ? exactly(stallMs) : throughputInterval(phase, scale);
  const { overMs, allowed } = check.bad;
  if (allowed === 0) return independentInterval(check, total);
  if (check.unit === 'ms') return latencyInterval(phase, 1 - allowed, scale);
  return check.metric === 'errorRate' ? errorInterval(phase, scale) : breachInterval(phase, overMs, allowed, scale);
}

function howMuchLonger(check: Check, phase: PhaseRun): Reason {
  const times = LONGER_RUNS.find((factor) => outcomeOf(check, intervalOf(check, phase, factor)) !== 'inconclusive');
  if (!times) return { code: 'too-close', maxTimes: LONGER_RUNS.at(-1) };
  const requests = Math.ceil(times * phase.recorder.total.count);
  return { code: 'too-few-samples', times, durationMs: times * phase.durationMs, requests };
}

/** Returns the reason why the load generator, and not the target, may have caused a low throughput. */
function generatorCauseOfThroughput(phase: PhaseRun): Reason | undefined {
  const { recorder, whole = phase } = phase;
  if (phase.isPartial) return { code: 'worker-samples-missing' };
  if (whole.recorder.notSent > 0) return { code: 'load-not-offered' };
  // At a fixed rate, a busy generator that kept to its schedule did not lower the throughput.
  const setThePace =
    isSaturated(phase) && (phase.load.rate === undefined || recorder.sendLag.maxMs > phase.durationMs / 10);
  return setThePace ? { code: 'generator-set-pace' } : undefined;
}

/** Returns the reason why the load generator, and not the target, may have caused a figure to miss its limit. */
function generatorCauseOf(check: Check, phase: PhaseRun, { timeoutMs }: LoadRules): Reason | undefined {
  if (check.unit === 'perSecond') return generatorCauseOfThroughput(phase);
  const { recorder, health } = phase;
  const { count, failed } = recorder.total;
  const withoutLag = isRequestCheck(check) ? figureOf(check, recorder.withoutLag) : recorder.stallWithoutLagMs;
  // While the generator is frozen, requests time out although their replies have arrived.
  const hasOwnTimeouts =
    health.loopDelayMaxMs > timeoutMs / 2 &&
    recorder.errors.get(TIMEOUT) === failed &&
    failed <= (phase.load.concurrency ?? count / 2);
  if (!holds(check, withoutLag) && !hasOwnTimeouts) return undefined;
  return { code: 'generator-lag', maxLagMs: check.series === 'tokenRate' ? undefined : recorder.lag.maxMs };
}

/** Returns the reason why a figure that is within its limit is still no pass. */
function obstacleToPass(
  check: Check,
  { recorder }: PhaseRun,
  { stallDecided }: LoadRules,
): StabilityProblem | undefined {
  const { notSent, scheduled, stallMs, stallWithoutLagMs } = recorder;
  if (notSent > 0) return unsettledBy({ code: 'load-not-offered', counts: { notSent, scheduled } });
  const measuresWaiting = check.series === undefined || check.series === 'ttft';
  const isLongStall = stallWithoutLagMs > Math.max(LONG_MS, check.bad?.overMs ?? Number.POSITIVE_INFINITY);
  return measuresWaiting && !stallDecided && isLongStall ? unsettledBy({ code: 'long-silence', stallMs }) : undefined;
}

function shortRunProblem(
  { unit, bad }: Check,
  { load, recorder, durationMs, timed }: PhaseRun,
): StabilityProblem | undefined {
  const { withoutLag } = recorder;
  const p95Ms = withoutLag.quantileMs(0.95);
  const neededMs = QUEUE.latenciesPerRun * p95Ms;
  const isQueueLike =
    load.rate !== undefined &&
    !timed &&
    Number.isFinite(p95Ms) &&
    p95Ms > QUEUE.p95OverMedian * withoutLag.quantileMs(0.5);
  const isNearLimit =
    unit === 'ms' &&
    bad !== undefined &&
    bad.allowed > 0 &&
    withoutLag.quantileMs(1 - bad.allowed) > QUEUE.safeShareOfLimit * bad.overMs;
  return isQueueLike && isNearLimit && durationMs < neededMs
    ? unsettledBy({ code: 'run-too-short', durationMs: 2 * neededMs })
    : undefined;
}

/** The recorder holds a token rate as a time. So the check is judged on that time, and its figures are converted back. */
function judgeRate(check: Check, whole: PhaseRun, rules: LoadRules): JudgedCheck {
  const { unit, operator, limit } = check;
  const asTime: Check = { ...check, unit: 'ms', operator: operator === '>' ? '<' : '<=', limit: rateAsMs(limit) };
  const result = judgeLoad(asTime, whole, rules);
  const rate = (ms: number | null): number | null => (ms === null ? null : finiteOrNull(rateAsMs(ms)));
  const low = rate(result.high) ?? (result.samples > 0 ? 0 : null);
  const observed = result.censored ? 0 : rate(result.observed);
  return { ...result, unit, operator, limit, observed, low, high: rate(result.low) };
}

/** Judges a check on a phase of load, where the latency of each request depends on the requests before it. */
export function judgeLoad(check: Check, whole: PhaseRun, rules: LoadRules): JudgedCheck {
  if (check.series && check.unit === 'perSecond') return judgeRate(check, whole, rules);
  if (check.feature !== undefined) return judgeNullRate(check, check.feature, whole);
  const { request, series } = check;
  const requests = request === undefined ? whole : partOf(whole, request);
  const phase = series ? seriesOf(requests, series) : requests;
  const interval = intervalOf(check, phase);
  const result = judgedOn(check, interval, phase.recorder.total);

  const wasSent = requests.recorder.total.count > 0;
  if (!wasSent && request !== undefined)
    return withReasons(result, { code: 'request-not-sent', request, sent: [...whole.recorder.parts.keys()] });
  if (wasSent && Number.isNaN(interval.observed)) return withReasons(result, { code: 'series-missing', series });
  if (result.samples === 0) return result;

  const generatorCause = holds(check, interval.observed) ? undefined : generatorCauseOf(check, phase, rules);
  if (generatorCause) return inconclusive(result, generatorCause);
  if (result.outcome === 'fail') return result;

  const problem =
    (series === 'tokenRate' ? undefined : stabilityProblemOf(check, phase)) ?? obstacleToPass(check, whole, rules);
  if (problem) return withReasons({ ...result, outcome: problem.outcome }, problem.reason);
  const tooShort = shortRunProblem(check, phase);
  if (result.outcome === 'pass') return tooShort ? inconclusive(result, tooShort.reason) : result;
  return withReasons(result, howMuchLonger(check, phase), ...(tooShort ? [tooShort.reason] : []));
}

export function shortRunWarnings({ name, recorder, durationMs }: PhaseRun): Warning[] {
  const p95Ms = recorder.total.quantileMs(0.95);
  if (!(Number.isFinite(p95Ms) && durationMs < LATENCIES_PER_RUN * p95Ms)) return [];
  const message = `The ${name} phase lasted ${formatMs(durationMs)}, which is too short for a p95 of ${formatMs(p95Ms)}. A run this short can miss the periods in which the service's queue is long. A phase should last ${LATENCIES_PER_RUN} times its p95.`;
  return [{ code: 'run-too-short', message }];
}
