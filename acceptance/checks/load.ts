import { counted, formatMs, formatNumber } from '../../base/quantities.js';
import { TIMEOUT } from '../../schemas/failures.js';
import { type CheckResult, finiteOrNull, type Warning } from '../../schemas/result.js';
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
import { holds, outcomeOf } from './judge.js';
import type { Check } from './parse.js';
import { figureOf, independentInterval, isRequestCheck, judgedOn } from './requests.js';
import { LONG_MS, type Objection, objectionTo } from './stability.js';

export interface LoadRules {
  timeoutMs: number;
  /** Whether the user has said, by a check or by skipping it, how long a stall may be. */
  stallDecided: boolean;
}

const LONGER_RUNS = [1.5, 2, 3, 4, 6, 8, 10, 15, 20, 30, 50, 100];
/** A run shorter than this many times its own p95 may have missed a queue's bad spells altogether. */
const LATENCIES_PER_RUN = 100;

function intervalOf(check: Check, phase: PhaseRun, scale = 1): Interval {
  const { total, stallMs } = phase.recorder;
  if (check.metric === 'tokenThroughput') return tokenThroughputInterval(phase, scale);
  if (!isRequestCheck(check)) return check.metric === 'stall' ? exactly(stallMs) : throughputInterval(phase, scale);
  const { overMs, allowed } = check.bad;
  if (allowed === 0) return independentInterval(check, total);
  if (check.unit === 'ms') return latencyInterval(phase, 1 - allowed, scale);
  return check.metric === 'errorRate' ? errorInterval(phase, scale) : breachInterval(phase, overMs, allowed, scale);
}

function howMuchLonger(check: Check, phase: PhaseRun): string {
  const scale = LONGER_RUNS.find((factor) => outcomeOf(check, intervalOf(check, phase, factor)) !== 'inconclusive');
  if (!scale) return 'Too close to the limit, or too uneven, for a run even 100 times as long to settle.';
  const requests = counted(Math.ceil(scale * phase.recorder.total.count), 'request');
  return `Run about ${scale} times as long (${formatMs(scale * phase.durationMs)}, ${requests}) to settle it.`;
}

/** Why a failure may be the generator's and not the target's. */
function excuseFor(check: Check, phase: PhaseRun, { timeoutMs }: LoadRules): string | undefined {
  const { recorder, health, whole = phase } = phase;
  if (check.unit === 'perSecond') {
    if (phase.isPartial) return "A lost worker's requests are not counted.";
    if (whole.recorder.notSent > 0) return 'The asked load was not offered.';
    // At a fixed rate a busy generator that kept to its schedule took nothing away.
    const setThePace =
      isSaturated(phase) && (phase.load.rate === undefined || recorder.sendLag.maxMs > phase.durationMs / 10);
    return setThePace ? 'The load generator, not the service, set the pace.' : undefined;
  }
  const most = check.series === 'tokenRate' ? '' : ` (up to ${formatMs(recorder.lag.maxMs)})`;
  const lagged = `The load generator's own lag${most} is enough to explain it.`;
  if (holds(check, isRequestCheck(check) ? figureOf(check, recorder.withoutLag) : recorder.stallWithoutLagMs))
    return lagged;
  // A frozen generator times out requests whose replies lie unread.
  const ownTimeouts = health.loopDelayMaxMs > timeoutMs / 2 && recorder.errors.get(TIMEOUT) === recorder.total.failed;
  return ownTimeouts && recorder.total.failed <= (phase.load.concurrency ?? recorder.total.count / 2)
    ? lagged
    : undefined;
}

/** What stands between a figure within its limit and a pass. */
function doubtAbout(check: Check, { recorder }: PhaseRun, { stallDecided }: LoadRules): Objection | undefined {
  const doubt = (note: string): Objection => ({ outcome: 'inconclusive', note });
  if (recorder.notSent > 0) {
    return doubt(
      `The asked load was not offered: ${formatNumber(recorder.notSent)} of ${counted(recorder.scheduled, 'request')} went unsent.`,
    );
  }
  const isOfWaiting = check.series === undefined || check.series === 'ttft';
  if (
    isOfWaiting &&
    !stallDecided &&
    recorder.stallWithoutLagMs > Math.max(LONG_MS, check.bad?.overMs ?? Number.POSITIVE_INFINITY)
  ) {
    return doubt(
      `The service gave no reply for ${formatMs(recorder.stallMs)}. Add a check such as "stall < 1s" to say what is allowed.`,
    );
  }
  return undefined;
}

/** A rate is judged as the time that it is held as, and the figures are then turned back. */
function judgeRate(check: Check, whole: PhaseRun, rules: LoadRules): CheckResult {
  const operator = check.operator === '>' ? '<' : '<=';
  const result = judgeLoad({ ...check, unit: 'ms', operator, limit: rateAsMs(check.limit) }, whole, rules);
  const rate = (ms: number | null): number | null => (ms === null ? null : finiteOrNull(rateAsMs(ms)));
  const low = rate(result.high) ?? (result.samples > 0 ? 0 : null);
  const observed = result.censored ? 0 : rate(result.observed);
  return { ...result, unit: check.unit, limit: check.limit, observed, low, high: rate(result.low) };
}

/** Judges a check on a phase of load, in which one request's latency depends on those before it. */
export function judgeLoad(check: Check, whole: PhaseRun, rules: LoadRules): CheckResult {
  if (check.series && check.unit === 'perSecond') return judgeRate(check, whole, rules);
  const requests = check.request === undefined ? whole : partOf(whole, check.request);
  const phase = check.series ? seriesOf(requests, check.series) : requests;
  const interval = intervalOf(check, phase);
  const result = judgedOn(check, interval, phase.recorder.total);
  if (requests.recorder.total.count === 0 && requests !== whole) {
    const sent = [...whole.recorder.parts.keys()].join(', ') || 'none';
    return { ...result, note: `Nothing named ${check.request} was sent. The names that were: ${sent}.` };
  }
  if (requests.recorder.total.count > 0 && Number.isNaN(interval.observed))
    return { ...result, note: `No reply had a ${check.series ?? 'count of tokens'}.` };
  if (result.samples === 0) return result;
  const note = holds(check, interval.observed) ? undefined : excuseFor(check, phase, rules);
  if (note) return { ...result, outcome: 'inconclusive', note };
  if (result.outcome === 'fail') return result;
  const objection =
    (check.series === 'tokenRate' ? undefined : objectionTo(check, phase)) ?? doubtAbout(check, whole, rules);
  if (objection) return { ...result, ...objection };
  return result.outcome === 'pass' ? result : { ...result, note: howMuchLonger(check, phase) };
}

export function shortRunWarnings({ name, recorder, durationMs }: PhaseRun): Warning[] {
  const p95Ms = recorder.total.quantileMs(0.95);
  if (!(Number.isFinite(p95Ms) && durationMs < LATENCIES_PER_RUN * p95Ms)) return [];
  const message = `${name} lasted ${formatMs(durationMs)}, too short for a p95 of ${formatMs(p95Ms)}: a queue can have bad spells that so short a run misses. Run for ${formatMs(LATENCIES_PER_RUN * p95Ms)} or more.`;
  return [{ code: 'run-too-short', message }];
}
