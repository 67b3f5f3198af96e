import type { Advice } from '../../schemas/advice.js';
import type { JudgedCheck } from '../checks/judge.js';
import type { Reason } from '../checks/reasons.js';

/** The times that a run had. A check that only needs "longer" gets a multiple of them. */
export interface RunLengths {
  /** The length of the longest phase of load. */
  phaseMs: number;
  /** The time that a warning about a short phase asks for. */
  warnedMs: number;
}

const LONGER = 3;

/** Rounds up to whole seconds with two significant digits, so that the value is easy to type. */
function roundedUp(ms: number): number {
  const step = Math.max(1000, 10 ** (Math.floor(Math.log10(ms)) - 1));
  return step * Math.ceil(ms / step);
}

function phaseMsFor(reason: Reason, { phaseMs }: RunLengths): number {
  switch (reason.code) {
    case 'too-few-samples':
    case 'run-too-short':
      return reason.durationMs;
    case 'bad-ending':
    case 'slow-ending':
    case 'rising-latency':
    case 'blast-unsettled':
    case 'failures-near-limit':
    case 'comparison-too-noisy':
    case 'regression-near-tolerance':
    case 'failures-in-few-pairs':
      return LONGER * phaseMs;
    default:
      return 0;
  }
}

/** Returns one step with the durations that settle every check that more time can settle, if there is such a check. */
export function adviseOnDurations(checks: JudgedCheck[], lengths: RunLengths): Advice | undefined {
  const reasons = checks.flatMap(({ outcome, reasons }) => (outcome === 'inconclusive' ? reasons : []));
  const phaseMs = Math.max(0, ...reasons.map((reason) => phaseMsFor(reason, lengths)));
  const sweepMs = Math.max(0, ...reasons.map((reason) => (reason.code === 'sweep-too-short' ? reason.durationMs : 0)));
  if (phaseMs + sweepMs === 0) return undefined;
  return {
    code: 'run-longer',
    params: {
      durationMs: phaseMs > 0 ? roundedUp(Math.max(phaseMs, lengths.warnedMs)) : undefined,
      sweepDurationMs: sweepMs > 0 ? roundedUp(sweepMs) : undefined,
    },
  };
}
