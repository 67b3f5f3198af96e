import { formatNumber } from '../../base/quantities.js';
import type { MachineResult, Result, Warning } from '../../schemas/result.js';
import { inconclusive, type JudgedCheck } from './judge.js';

// A baseline was measured at another time, and perhaps on another machine. These rules keep a slower machine from
// blocking a service that has not changed.

/** Two runs on one idle machine can differ by less than this factor. */
const MIN_SLOWDOWN = 1.2;
/** A short sample sees only part of what a busy machine does to a service, so the slowdown is raised to this power. */
const POWER = 1.5;
/** A queue multiplies a slowdown, and so does a wait for a core. Both show in the tail, and at a fixed rate. */
const QUEUE_POWER = 2.5;
/** On a machine that is short of cores, a request may wait this long for one, however short the request is. */
const SCHEDULER_MS = 10;

/** How many times slower a service could be on the second machine. */
function slowdownOf(before: MachineResult, now: MachineResult): number {
  // With less than one free core, the measured speed already has the whole effect.
  return (before.speed / now.speed) * (Math.max(1, before.freeCores) / Math.max(1, now.freeCores));
}

/** A failed comparison with a baseline becomes inconclusive if the machine alone could have caused it. */
export function allowForMachine(
  check: JudgedCheck,
  before: Result | undefined,
  now: MachineResult | undefined,
): JudgedCheck {
  const { outcome, observed, limit, unit, phase, metric, censored } = check;
  if (!before?.machine || !now || outcome !== 'fail' || phase === 'work' || censored || !observed || !limit)
    return check;
  const slowdown = slowdownOf(before.machine, now);
  const isFixedRate = before.phases.some(({ name, load }) => name === phase && load.rate !== undefined);
  const explained = slowdown ** (metric === 'p95' || isFixedRate ? QUEUE_POWER : POWER);
  const isExplained = unit === 'ms' ? observed <= explained * limit + SCHEDULER_MS : observed >= limit / explained;
  if (slowdown < MIN_SLOWDOWN || !isExplained) return check;
  return inconclusive(check, ...check.reasons, { code: 'slower-machine', slowdown });
}

export function fasterMachineWarnings(before: MachineResult | undefined, now: MachineResult | undefined): Warning[] {
  const speedup = before && now ? slowdownOf(now, before) : 1;
  const message = `This machine is about ${formatNumber(speedup)} times as fast as the baseline's was, which can hide a regression of that size. To compare fairly, use --against, or checks on the database's work.`;
  return speedup >= MIN_SLOWDOWN ** 2 ? [{ code: 'faster-machine', message }] : [];
}
