import { sumOf } from '../../base/arrays.js';
import { categoryOf, TIMEOUT } from '../../schemas/failures.js';
import type { WorkerResult } from '../../schemas/result.js';
import type { BlastRun } from '../../stress/experiments/blast.js';
import type { PhaseRun } from '../../stress/load/session.js';
import { exactly, shareInterval } from '../../stress/metrics/statistics/binomial.js';
import { inconclusive, type JudgedCheck, judged, type Threshold, UNKNOWN } from './judge.js';

// These checks are about the run itself. They apply whatever checks the user gave, and a result lists them only when
// they do not pass.

export const RUN_CHECKS = {
  alive: {
    kind: 'run',
    expression: 'the target is still up at the end',
    metric: 'alive',
    unit: 'share',
    operator: '<',
    limit: 1,
  },
  lostConnections: {
    kind: 'run',
    expression: 'blast loses under 1% of connections',
    phase: 'blast',
    metric: 'lostConnections',
    unit: 'share',
    operator: '<',
    limit: 0.01,
  },
  budget: {
    kind: 'run',
    expression: 'the run ends within its budget',
    metric: 'budget',
    unit: 'count',
    operator: '<=',
    limit: Number.NaN,
  },
  coldCache: {
    kind: 'run',
    expression: 'first touches are not answered from a cache',
    metric: 'coldCache',
    unit: 'count',
    operator: '<=',
    limit: Number.NaN,
  },
  lostWorkers: {
    kind: 'run',
    expression: 'no worker is lost',
    metric: 'lostWorkers',
    unit: 'count',
    operator: '<=',
    limit: 0,
  },
} satisfies Record<string, Threshold>;

/** A target that has died is blocked. One that only times out may still be working through its queue. */
export function judgeTargetDown(failure: string): JudgedCheck {
  const check = judged(RUN_CHECKS.alive, exactly(1), 1, { code: 'target-down', failure });
  return failure === TIMEOUT ? { ...check, outcome: 'inconclusive' } : check;
}

/** The blast phase expects slow and refused requests. But lost connections mean a crash, even if a restart followed. */
export function judgeBlastCrash({ alone, mixed, heavy }: BlastRun): JudgedCheck[] {
  const recorders = [alone, mixed, heavy].map(({ recorder }) => recorder);
  const lost = sumOf(
    recorders.flatMap(({ errors }) => [...errors]),
    ([kind, count]) => (categoryOf(kind) === 'connection' ? count : 0),
  );
  const sent = sumOf(recorders, ({ total }) => total.count);
  return [judged(RUN_CHECKS.lostConnections, shareInterval(lost, sent), sent)].filter(
    ({ outcome }) => outcome === 'fail',
  );
}

/** A run that its budget ended early is never approved. */
export function judgeBudget(): JudgedCheck {
  return judged(RUN_CHECKS.budget, UNKNOWN, 0, { code: 'budget-reached' });
}

/** A run that lost the samples of a worker is never approved. */
export function judgeWorkers(workers: WorkerResult[], phases: PhaseRun[]): JudgedCheck[] {
  const labels = workers.filter((worker) => worker.lost).map(({ label }) => label);
  if (labels.length === 0) return [];
  const check = judged(RUN_CHECKS.lostWorkers, exactly(labels.length), workers.length);
  return [
    inconclusive(check, {
      code: 'workers-lost',
      labels,
      phases: phases.flatMap(({ name, isPartial }) => (isPartial ? name : [])),
    }),
  ];
}

/** A retry cannot approve a service whose cache still holds the users who showed its cliff. */
export function judgeWarmCache(): JudgedCheck {
  return judged(RUN_CHECKS.coldCache, UNKNOWN, 0, { code: 'cache-not-cleared' });
}
