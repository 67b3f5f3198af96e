import { sumOf } from '../../base/arrays.js';
import { categoryOf, TIMEOUT } from '../../schemas/failures.js';
import type { CheckResult, WorkerResult } from '../../schemas/result.js';
import type { BlastRun } from '../../stress/experiments/blast.js';
import { exactly, shareInterval } from '../../stress/metrics/statistics/binomial.js';
import { judged, UNKNOWN } from './judge.js';

// A target that dies is blocked even in a phase that has no check of its own. These appear only when they do not pass.

const LOST_LIMIT = 0.01;

/** One that only times out may still be working through what it was sent. */
export function judgeDeath(error: string): CheckResult {
  const bound = { expression: 'the target is still up at the end', unit: 'share', operator: '<', limit: 1 } as const;
  const result = judged(bound, exactly(1), 1, `After the run, a light user's requests kept failing: ${error}.`);
  return error === TIMEOUT ? { ...result, outcome: 'inconclusive' } : result;
}

/** Slowness and refusals are what `blast` measures, but lost connections mean a crash, even if a restart followed. */
export function judgeBlastCrash({ alone, mixed, heavy }: BlastRun): CheckResult[] {
  const recorders = [alone, mixed, heavy].map(({ recorder }) => recorder);
  const lost = sumOf(
    recorders.flatMap(({ errors }) => [...errors]),
    ([kind, count]) => (categoryOf(kind) === 'connection' ? count : 0),
  );
  const sent = sumOf(recorders, ({ total }) => total.count);
  const bound = {
    expression: 'blast loses under 1% of connections',
    unit: 'share',
    operator: '<',
    limit: LOST_LIMIT,
  } as const;
  return [judged(bound, shareInterval(lost, sent), sent)].filter(({ outcome }) => outcome === 'fail');
}

/** A run that was cut short is never approved. */
export function judgeBudget(): CheckResult {
  const bound = {
    expression: 'the run ends within its budget',
    unit: 'count',
    operator: '<=',
    limit: Number.NaN,
  } as const;
  return judged(bound, UNKNOWN, 0, 'Raise the budget, or ask for less.');
}

/** Nor is one that lost samples. */
export function judgeWorkers(workers: WorkerResult[]): CheckResult[] {
  const lost = workers.filter((worker) => worker.lost).map(({ label }) => label);
  const bound = { expression: 'no worker is lost', unit: 'count', operator: '<=', limit: 0 } as const;
  const note = `Lost: ${lost.join(', ')}. What a lost worker sent in its last phase is in no figure. Run again.`;
  return lost.length > 0
    ? [{ ...judged(bound, exactly(lost.length), workers.length, note), outcome: 'inconclusive' }]
    : [];
}
