import { badInput } from '../../base/errors.js';
import { formatMs, formatNumber } from '../../base/quantities.js';
import type { CheckResult, PhaseResult, Result } from '../../schemas/result.js';
import type { PhaseRun } from '../../stress/load/session.js';
import { latencyInterval, throughputInterval } from '../../stress/metrics/statistics/blocks.js';
import { seriesOf } from '../../stress/metrics/stream-figures.js';
import { isSaturated } from '../../stress/metrics/summary.js';
import { holds, judged, skipped, type Threshold, UNKNOWN } from './judge.js';
import { type CliffFigures, cliffInterval, judgeCliff } from './parts.js';
import { judgedOn } from './requests.js';

export interface BaselineComparison {
  phase: string;
  metric: 'p50' | 'p95' | 'ttft.p95' | 'throughput' | 'events';
}

/** Timers fire in whole milliseconds, so a smaller change between two runs means nothing. */
const RESOLUTION_MS = 1;
/** What a shared machine may add to a latency, however short that is. */
const JITTER_MS = 5;
/** A figure this many times beyond its limit is not passed for being noisy. */
const GLARING = 2;

export function requireComparable(baseline: Result): void {
  if (baseline.command !== 'gate' || baseline.interrupted) {
    const what = baseline.interrupted ? 'a run that was interrupted' : `"cliffgate ${baseline.command}"`;
    throw badInput(`--baseline is the result of ${what}.`, 'Give the result.json of a finished "cliffgate gate".');
  }
}

/** Throughput is compared only at fixed concurrency, since at a fixed rate it is the rate. */
export function comparisonsWith(baseline: Result, loadPhases: string[]): BaselineComparison[] {
  const phases = baseline.phases.filter(({ name }) => loadPhases.includes(name));
  return [
    ...(baseline.cliff ? [{ phase: 'cliff', metric: 'events' } as const] : []),
    ...phases.flatMap(({ name, load, stream }): BaselineComparison[] => [
      { phase: name, metric: 'p50' },
      { phase: name, metric: 'p95' },
      ...(stream?.ttftP95.observed ? [{ phase: name, metric: 'ttft.p95' } as const] : []),
      ...(load.rate === undefined ? [{ phase: name, metric: 'throughput' } as const] : []),
    ]),
  ];
}

export function thresholdOf({ phase, metric }: BaselineComparison, limit = Number.NaN): Threshold {
  const unit = metric === 'events' ? 'events' : metric === 'throughput' ? 'perSecond' : 'ms';
  return {
    expression: `${phase}.${metric} holds its baseline`,
    unit,
    operator: unit === 'ms' ? '<=' : '>=',
    limit,
  };
}

/** A check that names how two runs differ in data or load, or undefined if they do not. */
export function mismatch(baseline: Result, current: Pick<Result, 'settings' | 'population'>): CheckResult | undefined {
  const flat = ({ settings, population }: typeof current): Map<string, string | number> =>
    new Map([
      ...Object.entries(population ?? {}).map(([key, value]) => [`data.${key}`, value] as const),
      ...Object.entries(settings),
    ]);
  const [before, now] = [flat(baseline), flat(current)];
  const differences = [...new Set([...before.keys(), ...now.keys()])]
    .filter((key) => before.get(key) !== now.get(key))
    .map((key) => `${key} was ${before.get(key) ?? 'not set'} and is ${now.get(key) ?? 'not set'}`);
  if (differences.length === 0) return undefined;
  const bound: Threshold = {
    expression: 'baseline has the same data and load',
    unit: 'count',
    operator: '<=',
    limit: Number.NaN,
  };
  return judged(bound, UNKNOWN, 0, `The runs cannot be compared: ${differences.join('; ')}.`);
}

/**
 * Only a regression beyond the noise fails. One within it passes, unless it is glaring. `exactLimit` is the limit had the
 * baseline no noise, since a noisy one sets a limit that anything meets.
 */
function beyondNoise(result: CheckResult, bound: Threshold, exactLimit: number, was: string): CheckResult {
  const { observed, outcome } = result;
  const eased = observed === null ? Number.NaN : bound.operator === '<=' ? observed / GLARING : observed * GLARING;
  const passes = outcome === 'inconclusive' && !result.censored && holds(bound, eased);
  if ((passes || outcome === 'pass') && observed !== null && !holds({ ...bound, limit: exactLimit }, eased)) {
    const note = `Baseline: ${was}. This run is far worse, but too noisy, or the baseline is. Record both with a longer --duration.`;
    return { ...result, outcome: 'inconclusive', note };
  }
  const excused =
    passes && observed !== null && !holds(bound, observed)
      ? " Beyond the limit, but by less than this run's noise."
      : '';
  return {
    ...result,
    outcome: passes ? 'pass' : outcome,
    note: `Baseline: ${was}.${excused}${result.note ? ` ${result.note}` : ''}`,
  };
}

/**
 * A latency's limit is the baseline moved by the tolerance, or its worse bound if that is further. Throughput's bounds
 * are much narrower than its drift between runs, so there the tolerance comes on top of the bound.
 */
export function comparePhase(
  comparison: BaselineComparison,
  before: PhaseResult,
  phase: PhaseRun,
  tolerance: number,
): CheckResult {
  const { metric } = comparison;
  const now = metric === 'ttft.p95' ? seriesOf(phase, 'ttft') : phase;
  const { total, lag } = now.recorder;
  const was =
    metric === 'ttft.p95' ? before.stream?.ttftP95 : before.intervals[metric === 'events' ? 'throughput' : metric];
  const { observed = null, low = null, high = null } = was ?? {};
  if (!observed) return skipped(thresholdOf(comparison), 'The baseline has no such figure.');
  if (metric === 'throughput') {
    const bound = thresholdOf(comparison, (low ?? 0) * (1 - tolerance));
    const result = beyondNoise(
      judged(bound, throughputInterval(now), total.count),
      bound,
      observed * (1 - tolerance),
      `${formatNumber(observed)} a second`,
    );
    return result.outcome !== 'pass' && isSaturated(now)
      ? skipped(bound, 'The load generator, not the service, set the pace.')
      : result;
  }
  if (high === null)
    return judged(
      thresholdOf(comparison),
      UNKNOWN,
      0,
      'The baseline has too few samples. Record it with a longer --duration.',
    );
  const bound = thresholdOf(comparison, Math.max(observed * (1 + tolerance), high, observed + RESOLUTION_MS));
  const quantile = metric === 'p50' ? 0.5 : 0.95;
  const interval = latencyInterval(now, quantile);
  const lagless = { ...interval, low: Math.max(0, interval.low - (lag.quantileMs(quantile) || 0)) };
  const exactLimit = Math.max(observed * (1 + tolerance), observed + JITTER_MS);
  return beyondNoise(judgedOn(bound, lagless, total), bound, exactLimit, formatMs(observed));
}

export function compareCliff(
  comparison: BaselineComparison,
  before: CliffFigures,
  now: CliffFigures,
  tolerance: number,
): CheckResult {
  const { low } = cliffInterval(before);
  if (!(low > 0)) return skipped(thresholdOf(comparison), `The baseline's cliff has the status "${before.status}".`);
  const bound = thresholdOf(comparison, Math.floor(low * (1 - tolerance)));
  const was = before.events === null ? 'no cliff' : `${formatNumber(before.events)} events`;
  const result = judgeCliff(bound, now);
  const exactLimit = (before.events ?? low) * (1 - tolerance);
  return beyondNoise({ ...result, note: now.status === 'found' ? undefined : result.note }, bound, exactLimit, was);
}
