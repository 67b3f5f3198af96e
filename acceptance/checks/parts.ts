import { sumOf } from '../../base/arrays.js';
import { formatNumber } from '../../base/quantities.js';
import type { BatchResult, CheckResult, CliffResult } from '../../schemas/result.js';
import type { BlastRun } from '../../stress/experiments/blast.js';
import { exactly, type Interval } from '../../stress/metrics/statistics/binomial.js';
import { holds, judged, type Threshold, UNKNOWN } from './judge.js';
import type { Check } from './parse.js';

// Checks on the parts of a result that are not phases of requests.

export type CliffFigures = Omit<CliffResult, 'action'>;

/** Where there is no cliff, all that is known is that any lies beyond the heaviest user tested. */
export function cliffInterval({ status, events, low, high, testedUpTo }: CliffFigures): Interval {
  if (status === 'found') return { observed: events ?? Number.NaN, low: low ?? Number.NaN, high: high ?? Number.NaN };
  if (status === 'none') return { observed: Number.NaN, low: (testedUpTo ?? 0) + 0.5, high: Number.POSITIVE_INFINITY };
  return status === 'everywhere' ? exactly(0) : UNKNOWN;
}

export function judgeCliff(check: Threshold, cliff: CliffFigures): CheckResult {
  const result = judged(
    check,
    cliffInterval(cliff),
    sumOf(cliff.bands, (band) => band.first.samples),
  );
  const note = {
    found: result.outcome === 'inconclusive' ? "The limit lies inside the cliff's interval." : undefined,
    none: `No cliff up to ${formatNumber(cliff.testedUpTo ?? 0)} events, the heaviest user tested.`,
    everywhere: 'The lightest users breach the SLO too.',
    unclear: 'The cliff is unclear.',
  }[cliff.status];
  if (cliff.status === 'none') return { ...result, low: cliff.testedUpTo, note };
  return { ...result, outcome: cliff.status === 'everywhere' ? 'fail' : result.outcome, note };
}

export function judgeBlast(check: Check, { ratio, laglessRatio, alone, mixed, heavy }: BlastRun): CheckResult {
  const comparable = !Number.isNaN(ratio.observed);
  const result = judged(check, comparable ? ratio : UNKNOWN, mixed.recorder.total.count);
  const undecided = (note: string): CheckResult => ({ ...result, outcome: 'inconclusive', note });
  if (!comparable) return undecided('Light users failed even when alone, so there is nothing to compare with.');
  if (result.outcome === 'fail') {
    if (holds(check, laglessRatio)) return undecided("The load generator's own lag is enough to explain it.");
    return { ...result, censored: ratio.observed === Number.POSITIVE_INFINITY };
  }
  if ([alone, mixed, heavy].some(({ recorder }) => recorder.notSent > 0))
    return undecided('The asked load was not offered.');
  if (heavy.recorder.total.count < 5)
    return undecided('Too few heavy users were added. Raise --duration or --heavy-share.');
  return result.outcome === 'pass' ? result : undecided('Raise --duration to settle it.');
}

/** A job runs once, so its figures are judged as observed. */
export function judgeBatch(check: Check, batch: BatchResult): CheckResult {
  const figures: Record<string, number | null> = {
    duration: batch.durationMs,
    peakMemory: batch.peakMemoryBytes,
    rowsPerSecond: batch.rowsPerSecond,
    exitCode: batch.exitCode,
  };
  const figure = figures[check.metric] ?? null;
  return judged(check, exactly(figure ?? Number.NaN), figure === null ? 0 : 1);
}
