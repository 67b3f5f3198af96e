import { at } from '../../base/arrays.js';
import { type CapacityResult, finiteOrNull } from '../../schemas/result.js';
import type { PhaseRun } from '../load/session.js';
import { shareInterval } from '../metrics/statistics/binomial.js';
import { throughputInterval } from '../metrics/statistics/blocks.js';
import { isSaturated } from '../metrics/summary.js';

export interface RampPlan {
  /** The first step's concurrency or rate. */
  start: number;
  /** Added at each step. Without it, each step doubles. */
  step?: number;
  ceiling: number;
}

export interface RampStep {
  level: number;
  phase: PhaseRun;
}

/** A step has stopped paying when throughput gains less than this part of the load's gain. */
const FLAT_GAIN = 0.25;
/** Errors have climbed when their share is surely this much above the first step's. */
const ERROR_RISE = 0.01;

const throughputOf = (step: RampStep): number => throughputInterval(step.phase).observed || 0;
const errorsOf = ({ phase: { recorder } }: RampStep) => shareInterval(recorder.total.failed, recorder.total.count);

/** Whether a step failed to beat the best step before it. */
function isFlat(steps: RampStep[], index: number): boolean {
  if (index < 1) return false;
  const best = steps.slice(0, index).reduce((a, b) => (throughputOf(b) > throughputOf(a) ? b : a));
  const step = at(steps, index);
  return throughputOf(step) <= throughputOf(best) * (1 + FLAT_GAIN * (step.level / at(steps, index - 1).level - 1));
}

function errorsClimbed(steps: RampStep[]): boolean {
  const [first, last] = [errorsOf(at(steps, 0)), errorsOf(at(steps, steps.length - 1))];
  return last.low > Math.min(0.5, first.observed + ERROR_RISE) && (steps.length === 1 || last.observed > first.high);
}

/** Beyond saturation a queue's latency rises in proportion to the load. A cliff is worse than that, or loses throughput. */
function latencyGrowth(steps: RampStep[]): CapacityResult['latencyGrowth'] {
  if (steps.length < 2) return null;
  const fell = steps.slice(1).some((step, index) => {
    const before = at(steps, index);
    const [from, to] = [before.phase.recorder.total.quantileMs(0.9), step.phase.recorder.withoutLag.quantileMs(0.9)];
    // The few milliseconds keep the jitter of a very fast service from counting.
    return to > 2.5 * (step.level / before.level) * from + 5 || throughputOf(step) < 0.6 * throughputOf(before);
  });
  return fell ? 'cliff' : 'smooth';
}

function describe(steps: RampStep[], status: CapacityResult['status']): Omit<CapacityResult, 'passedPhase'> {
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
): Promise<{ steps: RampStep[]; capacity: Omit<CapacityResult, 'passedPhase'> }> {
  const steps: RampStep[] = [];
  const end = (status: CapacityResult['status'], whole = steps) => ({ steps, capacity: describe(whole, status) });
  const flattened = () => (steps.slice(-2).every(({ phase }) => isSaturated(phase)) ? 'generator' : 'saturated');
  for (let level = plan.start; ; level = Math.min(plan.ceiling, level + (plan.step ?? level))) {
    const last = steps.push({ level, phase: await runStep(level) }) - 1;
    if (signal?.aborted || at(steps, last).phase.isPartial) return end('interrupted', steps.slice(0, last));
    if (errorsClimbed(steps)) return end('errors');
    if (isFlat(steps, last) && isFlat(steps, last - 1)) return end(flattened());
    // A last step that the ceiling cut short is too small to show that throughput has flattened.
    const fullStep = last > 0 && level >= 1.2 * at(steps, last - 1).level;
    if (level >= plan.ceiling) return end(fullStep && isFlat(steps, last) ? flattened() : 'ceiling');
  }
}
