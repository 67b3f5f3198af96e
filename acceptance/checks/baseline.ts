import { badInput } from '../../base/errors.js';
import { formatMs, formatNumber } from '../../base/quantities.js';
import type { CliffFigures, PhaseResult, Result } from '../../schemas/result.js';
import { loadSettingsOf } from '../../schemas/settings.js';
import type { PhaseRun } from '../../stress/load/session.js';
import { latencyInterval, throughputInterval } from '../../stress/metrics/statistics/blocks.js';
import { seriesOf } from '../../stress/metrics/stream-figures.js';
import { isSaturated } from '../../stress/metrics/summary.js';
import {
  holds,
  inconclusive,
  type JudgedCheck,
  judged,
  skipped,
  type Threshold,
  UNKNOWN,
  withReasons,
} from './judge.js';
import type { CheckName } from './parse.js';
import { cliffInterval, judgeCliff } from './parts.js';
import type { Reason } from './reasons.js';
import { judgedOn } from './requests.js';

/** One figure that is compared with the same figure of a baseline. */
export type BaselineComparison = Required<Pick<CheckName, 'phase' | 'metric'>>;

/** Timers fire in whole milliseconds, so a smaller change between two runs means nothing. */
const RESOLUTION_MS = 1;
/** A shared machine may add this much to any latency, even to a short one. */
const JITTER_MS = 5;
/** Noise does not excuse a figure that is this many times beyond its limit. */
const MAX_NOISE_FACTOR = 2;

export const COMPARABLE: Threshold = {
  kind: 'baseline',
  expression: 'baseline has the same data and load',
  metric: 'comparable',
  unit: 'count',
  operator: '<=',
  limit: Number.NaN,
};

export function requireComparable(baseline: Result): void {
  if (baseline.command !== 'gate' || baseline.interrupted) {
    const what = baseline.interrupted ? 'a run that was interrupted' : `"cliffgate ${baseline.command}"`;
    throw badInput(`--baseline is the result of ${what}.`, 'Give the result.json of a finished "cliffgate gate".');
  }
}

/** Throughput is compared only at a fixed concurrency, because at a fixed rate it equals the rate. */
export function loadComparisons({ name: phase, load, stream }: PhaseResult): BaselineComparison[] {
  const metrics = [
    'p50',
    'p95',
    ...(stream?.ttftP95.observed ? ['ttft.p95'] : []),
    ...(load.rate === undefined ? ['throughput'] : []),
  ];
  return metrics.map((metric) => ({ phase, metric }));
}

export function thresholdOf({ phase, metric }: BaselineComparison, limit = Number.NaN): Threshold {
  const unit =
    phase === 'work' ? 'count' : metric === 'events' ? 'events' : metric === 'throughput' ? 'perSecond' : 'ms';
  return {
    kind: 'baseline',
    expression: `${phase}.${metric} holds its baseline`,
    phase,
    metric,
    series: metric === 'ttft.p95' ? 'ttft' : undefined,
    unit,
    operator: unit === 'ms' || unit === 'count' ? '<=' : '>=',
    limit,
  };
}

type DataAndLoad = Pick<Result, 'settings' | 'requestMix' | 'population'>;

function setupOf(run: DataAndLoad): Map<string, string | number> {
  const data = Object.entries(run.population ?? {}).map(([key, value]) => [`data.${key}`, value] as const);
  return new Map([...data, ...loadSettingsOf(run)]);
}

/** Returns a check that lists how two runs differ in their data or load, or undefined if they do not differ. */
export function mismatch(baseline: DataAndLoad, current: DataAndLoad): JudgedCheck | undefined {
  const before = setupOf(baseline);
  const now = setupOf(current);
  const differences = [...new Set([...before.keys(), ...now.keys()])]
    .map((key) => ({ key, before: before.get(key), now: now.get(key) }))
    .filter((setting) => setting.before !== setting.now);
  return differences.length > 0 ? judged(COMPARABLE, UNKNOWN, 0, { code: 'baseline-differs', differences }) : undefined;
}

/**
 * Fails a check only for a regression that is larger than the noise. A smaller regression passes, unless it is far
 * beyond the limit. A noisy baseline sets a limit that any run meets, so `exactLimit` gives the limit that the baseline
 * would set without its noise.
 */
function allowForNoise(check: JudgedCheck, threshold: Threshold, exactLimit: number, figure: string): JudgedCheck {
  const { observed, outcome, censored, reasons } = check;
  const baseline: Reason = { code: 'baseline-figure', figure };
  if (observed === null) return withReasons(check, baseline, ...reasons);

  const scaledObserved = threshold.operator === '<=' ? observed / MAX_NOISE_FACTOR : observed * MAX_NOISE_FACTOR;
  const isWithinNoise = outcome === 'inconclusive' && !censored && holds(threshold, scaledObserved);
  if ((isWithinNoise || outcome === 'pass') && !holds({ ...threshold, limit: exactLimit }, scaledObserved))
    return inconclusive(check, baseline, { code: 'regression-too-noisy' });
  if (!isWithinNoise) return withReasons(check, baseline, ...reasons);
  const noiseReasons: Reason[] = holds(threshold, observed) ? [] : [{ code: 'within-noise' }];
  return withReasons({ ...check, outcome: 'pass' }, baseline, ...noiseReasons, ...reasons);
}

/** The bounds of throughput are much narrower than its drift between runs, so the tolerance is added to the bound. */
function compareThroughput(
  comparison: BaselineComparison,
  before: PhaseResult,
  now: PhaseRun,
  tolerance: number,
): JudgedCheck {
  const { observed, low } = before.intervals.throughput;
  if (!observed) return skipped(thresholdOf(comparison), { code: 'baseline-lacks-figure' });
  const threshold = thresholdOf(comparison, (low ?? 0) * (1 - tolerance));
  const measured = judged(threshold, throughputInterval(now), now.recorder.total.count);
  const check = allowForNoise(measured, threshold, observed * (1 - tolerance), `${formatNumber(observed)} a second`);
  return check.outcome !== 'pass' && isSaturated(now) ? skipped(threshold, { code: 'generator-set-pace' }) : check;
}

/** The limit is the baseline's latency plus the tolerance, or the baseline's upper bound if that is higher. */
function compareLatency(
  comparison: BaselineComparison,
  before: PhaseResult,
  phase: PhaseRun,
  tolerance: number,
): JudgedCheck {
  const isFirstToken = comparison.metric === 'ttft.p95';
  const percentile = comparison.metric === 'p50' ? 'p50' : 'p95';
  const { observed = null, high = null } = (isFirstToken ? before.stream?.ttftP95 : before.intervals[percentile]) ?? {};
  if (!observed) return skipped(thresholdOf(comparison), { code: 'baseline-lacks-figure' });
  if (high === null) return judged(thresholdOf(comparison), UNKNOWN, 0, { code: 'baseline-too-short' });

  const now = isFirstToken ? seriesOf(phase, 'ttft') : phase;
  const { total, lag } = now.recorder;
  const quantile = percentile === 'p50' ? 0.5 : 0.95;
  const interval = latencyInterval(now, quantile);
  const withoutLag = { ...interval, low: Math.max(0, interval.low - (lag.quantileMs(quantile) || 0)) };
  const threshold = thresholdOf(comparison, Math.max(observed * (1 + tolerance), high, observed + RESOLUTION_MS));
  const exactLimit = Math.max(observed * (1 + tolerance), observed + JITTER_MS);
  return allowForNoise(judgedOn(threshold, withoutLag, total), threshold, exactLimit, formatMs(observed));
}

export function comparePhase(
  comparison: BaselineComparison,
  before: PhaseResult,
  now: PhaseRun,
  tolerance: number,
): JudgedCheck {
  return (comparison.metric === 'throughput' ? compareThroughput : compareLatency)(comparison, before, now, tolerance);
}

export function compareCliff(
  comparison: BaselineComparison,
  before: CliffFigures,
  now: CliffFigures,
  tolerance: number,
): JudgedCheck {
  const { low } = cliffInterval(before);
  if (!(low > 0)) return skipped(thresholdOf(comparison), { code: 'baseline-lacks-cliff', status: before.status });
  const threshold = thresholdOf(comparison, Math.floor(low * (1 - tolerance)));
  const figure = before.events === null ? 'no cliff' : `its cliff at ${formatNumber(before.events)} events`;
  const check = judgeCliff(threshold, now);
  const exactLimit = (before.events ?? low) * (1 - tolerance);
  return allowForNoise(now.status === 'found' ? withReasons(check) : check, threshold, exactLimit, figure);
}
