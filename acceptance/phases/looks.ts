import type { Recorder } from '../../stress/metrics/recorder.js';
import type { JudgedCheck } from '../checks/judge.js';
import type { Check } from '../checks/parse.js';
import type { ReasonCode } from '../checks/reasons.js';

// If the user gave no duration, a phase that is not settled is run again for longer. Each run is a "look". Every look
// has its own chance of a wrong outcome, so their number is limited, and bench/calibrate.ts measures their total. A
// look is a whole new phase, because a pause would let a queue drain and would hide a latency that keeps rising.

const MAX_LOOKS = 3;
const MIN_GROWTH = 3;
/** The estimate of the time that settles a check is rough, so the next look takes this many times that time. */
const SAFETY_FACTOR = 1.5;

/** A longer look can settle a check that is open for one of these reasons. */
const SETTLED_BY_TIME: ReasonCode[] = [
  'too-few-samples',
  'too-close',
  'run-too-short',
  'bad-ending',
  'slow-ending',
  'rising-latency',
];

/** A phase may end early only after this share of its time, and with this many requests. */
const EARLIEST_END = 0.4;
const MIN_REQUESTS = 50;

/** Whether a check is inconclusive only until it has had more time. */
export function needsTime({ outcome, reasons }: JudgedCheck): boolean {
  return outcome === 'inconclusive' && reasons.some(({ code }) => SETTLED_BY_TIME.includes(code));
}

/** Returns the length of the next look, or undefined if another look cannot settle the phase. */
export function nextLookMs(results: JudgedCheck[], earlierMs: number[], maxDurationMs: number): number | undefined {
  const lastMs = earlierMs.at(-1) ?? 0;
  const open = results.filter(({ outcome }) => outcome !== 'pass');
  // A check that is open for another reason, such as a bad period, saw something that a new look must not erase.
  if (open.length === 0 || !open.every(needsTime) || earlierMs.length >= MAX_LOOKS || lastMs >= maxDurationMs)
    return undefined;
  const neededMs = open.flatMap(({ reasons }) =>
    reasons.flatMap((reason) => ('durationMs' in reason ? reason.durationMs : [])),
  );
  const isLastLook = earlierMs.length === MAX_LOOKS - 1;
  const wantedMs = Math.max((isLastLook ? 2 : 1) * MIN_GROWTH * lastMs, SAFETY_FACTOR * Math.max(0, ...neededMs));
  return Math.min(maxDurationMs, 1000 * Math.ceil(wantedMs / 1000));
}

/**
 * Whether a phase has clearly failed before its end: most of its requests so far failed or took twice the limit. So long
 * a bad period fails a check even if the rest of the phase is perfect, so ending the phase adds no wrong outcomes.
 */
export function hasClearlyFailed(checks: Check[], { withoutLag }: Recorder, progress: number): boolean {
  if (progress < EARLIEST_END || withoutLag.count < MIN_REQUESTS) return false;
  return checks.some(
    ({ bad, request, series }) =>
      bad &&
      bad.allowed <= 0.1 &&
      request === undefined &&
      series === undefined &&
      withoutLag.breaches(2 * bad.overMs) > 0.75 * withoutLag.count,
  );
}
