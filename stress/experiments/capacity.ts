import { at } from '../../base/arrays.js';
import { finiteOrNull } from '../../base/quantities.js';
import type { CapacityResult } from '../../schemas/result.js';
import type { PhaseRun } from '../load/session.js';
import { type Interval, shareInterval } from '../metrics/statistics/binomial.js';
import { throughputInterval } from '../metrics/statistics/blocks.js';
import { isSaturated } from '../metrics/summary.js';

export interface RampPlan {
  /** The first step's concurrency or rate. */
  start: number;
  /** The amount that each step adds to the load. If it is absent, each step doubles the load. */
  step?: number;
  ceiling: number;
}

export interface RampStep {
  level: number;
  phase: PhaseRun;
}

/** A step is flat if its relative gain in throughput is less than this share of its relative gain in load. */
const FLAT_GAIN = 0.25;
/** Errors have climbed if the lower bound of their share is this much above their share in the first step. */
const ERROR_RISE = 0.01;

type Capacity = Omit<CapacityResult, 'passedPhase'>;

interface RampRun {
  steps: RampStep[];
  capacity: Capacity;
}

const throughputOf = (step: RampStep): number => throughputInterval(step.phase).observed || 0;
const errorsOf = ({ phase: { recorder } }: RampStep): Interval =>
  shareInterval(recorder.total.failed, recorder.total.count);

/** Whether a step's throughput is hardly better than that of the best step before it. */
function isFlat(steps: RampStep[], index: number): boolean {
  if (index < 1) return false;
  const best = steps.slice(0, index).reduce((a, b) => (throughputOf(b) > throughputOf(a) ? b : a));
  const step = at(steps, index);
  return throughputOf(step) <= throughputOf(best) * (1 + FLAT_GAIN * (step.level / at(steps, index - 1).level - 1));
}

function errorsClimbed(steps: RampStep[]): boolean {
  const first = errorsOf(at(steps, 0));
  const last = errorsOf(at(steps, steps.length - 1));
  return last.low > Math.min(0.5, first.observed + ERROR_RISE) && (steps.length === 1 || last.observed > first.high);
}

/**
 * Beyond saturation, the latency of a queue rises in proportion to the load, which is `smooth`. It is a `cliff` if
 * latency rises much faster than that, or if throughput falls.
 */
function latencyGrowth(steps: RampStep[]): CapacityResult['latencyGrowth'] {
  if (steps.length < 2) return null;
  const hasCliff = steps.slice(1).some((step, index) => {
    const before = at(steps, index);
    const beforeMs = before.phase.recorder.total.quantileMs(0.9);
    const afterMs = step.phase.recorder.withoutLag.quantileMs(0.9);
    // The extra 5 ms keep the jitter of a very fast service from counting as a cliff.
    const limitMs = 2.5 * (step.level / before.level) * beforeMs + 5;
    return afterMs > limitMs || throughputOf(step) < 0.6 * throughputOf(before);
  });
  return hasCliff ? 'cliff' : 'smooth';
}

function capacityOf(steps: RampStep[], status: CapacityResult['status']): Capacity {
  const peak = Math.max(0, ...steps.map(throughputOf));
  const knee = peak > 0 ? steps.find((step) => throughputOf(step) >= 0.95 * peak)?.phase : undefined;
  return {
    status,
    peakThroughput: steps.length > 0 ? peak : null,
    peakPhase: knee?.name ?? null,
    peakConcurrency: finiteOrNull(knee && (knee.load.concurrency ?? knee.recorder.busyMs / knee.durationMs)),
    latencyGrowth: latencyGrowth(steps),
  };
}

/** Raises the load until two steps in a row gain nothing, errors climb, or the ceiling is reached. */
export async function ramp(
  plan: RampPlan,
  runStep: (level: number) => Promise<PhaseRun>,
  signal?: AbortSignal,
): Promise<RampRun> {
  const steps: RampStep[] = [];
  const end = (status: CapacityResult['status'], completeSteps = steps): RampRun => ({
    steps,
    capacity: capacityOf(completeSteps, status),
  });
  const flattened = (): CapacityResult['status'] =>
    steps.slice(-2).every(({ phase }) => isSaturated(phase)) ? 'generator' : 'saturated';
  for (let level = plan.start; ; level = Math.min(plan.ceiling, level + (plan.step ?? level))) {
    const last = steps.push({ level, phase: await runStep(level) }) - 1;
    if (signal?.aborted || at(steps, last).phase.isPartial) return end('interrupted', steps.slice(0, last));
    if (errorsClimbed(steps)) return end('errors');
    if (isFlat(steps, last) && isFlat(steps, last - 1)) return end(flattened());
    // If the ceiling cut the last step short, that step is too small to show that throughput has flattened.
    const fullStep = last > 0 && level >= 1.2 * at(steps, last - 1).level;
    if (level >= plan.ceiling) return end(fullStep && isFlat(steps, last) ? flattened() : 'ceiling');
  }
}
