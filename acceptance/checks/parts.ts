import { sumOf } from '../../base/arrays.js';
import type { BatchResult, CliffFigures } from '../../schemas/result.js';
import type { BlastRun } from '../../stress/experiments/blast.js';
import { exactly, type Interval } from '../../stress/metrics/statistics/binomial.js';
import { holds, inconclusive, type JudgedCheck, judged, type Threshold, UNKNOWN, withReasons } from './judge.js';
import type { Check } from './parse.js';
import type { Reason } from './reasons.js';

// These checks judge one figure of the cliff, of the blast radius or of a batch job.

/** The blast radius is not judged on fewer requests for heavy users than this. */
const MIN_HEAVY_REQUESTS = 5;

/** If the sweep found no cliff, we know only that any cliff lies beyond the heaviest user tested. */
export function cliffInterval({ status, events, low, high, testedUpTo }: CliffFigures): Interval {
  if (status === 'found') return { observed: events ?? Number.NaN, low: low ?? Number.NaN, high: high ?? Number.NaN };
  if (status === 'none') return { observed: Number.NaN, low: (testedUpTo ?? 0) + 0.5, high: Number.POSITIVE_INFINITY };
  return status === 'everywhere' ? exactly(0) : UNKNOWN;
}

export function judgeCliff(threshold: Threshold, cliff: CliffFigures, whyUnclear: Reason[] = []): JudgedCheck {
  const samples = sumOf(cliff.bands, (band) => band.first.samples);
  const check = judged(threshold, cliffInterval(cliff), samples);
  switch (cliff.status) {
    case 'found':
      return check.outcome === 'inconclusive' ? withReasons(check, { code: 'limit-within-cliff-bounds' }) : check;
    case 'none':
      return withReasons({ ...check, low: cliff.testedUpTo }, { code: 'no-cliff', testedUpTo: cliff.testedUpTo ?? 0 });
    case 'everywhere':
      return withReasons({ ...check, outcome: 'fail' }, { code: 'cliff-everywhere' });
    case 'unclear':
      return withReasons(check, { code: 'cliff-unclear' }, ...whyUnclear);
  }
}

export function judgeBlast(check: Check, { ratio, ratioWithoutLag, alone, mixed, heavy }: BlastRun): JudgedCheck {
  const isComparable = !Number.isNaN(ratio.observed);
  const result = judged(check, isComparable ? ratio : UNKNOWN, mixed.recorder.total.count);
  if (!isComparable) return inconclusive(result, { code: 'light-users-failed' });
  if (result.outcome === 'fail') {
    if (holds(check, ratioWithoutLag)) return inconclusive(result, { code: 'generator-lag' });
    return { ...result, censored: ratio.observed === Number.POSITIVE_INFINITY };
  }
  if ([alone, mixed, heavy].some(({ recorder }) => recorder.notSent > 0))
    return inconclusive(result, { code: 'load-not-offered' });
  if (heavy.recorder.total.count < MIN_HEAVY_REQUESTS) return inconclusive(result, { code: 'few-heavy-requests' });
  return result.outcome === 'pass' ? result : inconclusive(result, { code: 'blast-unsettled' });
}

/** A job runs once, so its figures have no bounds and are judged as they were observed. */
export function judgeBatch(check: Check, batch: BatchResult): JudgedCheck {
  const figures: Record<string, number | null> = {
    duration: batch.durationMs,
    peakMemory: batch.peakMemoryBytes,
    rowsPerSecond: batch.rowsPerSecond,
    exitCode: batch.exitCode,
  };
  const figure = figures[check.metric] ?? null;
  return judged(check, exactly(figure ?? Number.NaN), figure === null ? 0 : 1);
}
