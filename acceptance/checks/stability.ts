import { at, sumOf } from '../../base/arrays.js';
import type { PhaseRun } from '../../stress/load/session.js';
import { shareInterval } from '../../stress/metrics/statistics/binomial.js';
import { blocksOf } from '../../stress/metrics/statistics/blocks.js';
import type { Window } from '../../stress/metrics/windows.js';
import { holds } from './judge.js';
import type { Check } from './parse.js';
import type { Reason } from './reasons.js';

// A figure over a whole phase hides when things happened. At a fixed concurrency it hides even more: a service that
// slows down is sent fewer requests, so its worst seconds give the fewest samples.

/** A reason not to pass a check whose overall figure does not fail. */
export interface StabilityProblem {
  outcome: 'fail' | 'inconclusive';
  reason: Reason;
}

type RecordedPhase = Pick<PhaseRun, 'recorder' | 'durationMs' | 'steady'>;
type Bad = NonNullable<Check['bad']>;

/** A bad period that is shorter than this is left to the percentiles. */
export const LONG_MS = 1000;
/** An unbroken bad period fails a check if it covers this share of the phase and has this many bad requests. */
const FAILING_SHARE = 0.15;
const FAILING_REQUESTS = 10;
/** Ten blocks make 45 pairs. By chance, this share of them is in rising order about once in 5,000 phases. */
const RISING_PAIRS = 0.9;
const RISE_FACTOR = 1.5;
const RISE_MS = 2;
/** Rising latency matters if it would reach the limit within this many times the length of the phase. */
const HORIZON_PHASES = 60;

export function unsettledBy(reason: Reason): StabilityProblem {
  return { outcome: 'inconclusive', reason };
}

function badIn({ histogram, maxLagMs }: Window, { overMs }: Bad): number {
  return histogram.breaches(overMs + maxLagMs);
}

/** Finds the longest unbroken period in which most requests were bad, or in which only bad requests were waiting. */
function badPeriod({ recorder: { windows }, durationMs }: RecordedPhase, bad: Bad): StabilityProblem | undefined {
  let longest = { ms: 0, requests: 0 };
  let current = longest;
  let heldUntilMs = 0;
  windows.upTo(durationMs).forEach((window, index) => {
    const startMs = index * windows.widthMs;
    const requests = badIn(window, bad);
    if (requests > 0) heldUntilMs = Math.max(heldUntilMs, startMs + window.histogram.maxMs - window.maxLagMs);
    const isBad = window.histogram.count > 0 ? requests > window.histogram.count / 2 : heldUntilMs > startMs;
    // When a service freezes, the waiting requests were sent in the window before the first empty window.
    current = isBad ? { ms: current.ms + windows.widthMs, requests: current.requests + requests } : { ms: 0, requests };
    if (current.ms > longest.ms) longest = current;
  });
  const share = Math.min(1, longest.ms / durationMs);
  if (longest.ms < LONG_MS || share <= bad.allowed) return undefined;
  const fails = share >= Math.max(FAILING_SHARE, 1.5 * bad.allowed) && longest.requests >= FAILING_REQUESTS;
  return { outcome: fails ? 'fail' : 'inconclusive', reason: { code: 'bad-period', durationMs: longest.ms, share } };
}

function badEnding(phase: RecordedPhase, bad: Bad): StabilityProblem | undefined {
  const last = blocksOf(phase).slice(-2);
  const { observed, low } = shareInterval(
    sumOf(last, (block) => badIn(block, bad)),
    sumOf(last, ({ histogram }) => histogram.count),
  );
  const final = at(last, last.length - 1);
  // If the trouble ended before the phase did, it was an ordinary spike, and the overall figure includes it.
  const lasted = badIn(final, bad) >= bad.allowed * final.histogram.count;
  if (!(lasted && low > Math.min(2 * bad.allowed, (1 + bad.allowed) / 2))) return undefined;
  return unsettledBy({ code: 'bad-ending', share: observed });
}

function risingLatency(phase: RecordedPhase, { overMs }: Bad): StabilityProblem | undefined {
  const medians = blocksOf(phase)
    .map(({ histogram }) => histogram.quantileMs(0.5))
    .filter(Number.isFinite);
  if (!phase.steady || medians.length < 8) return undefined;
  const rising = sumOf(
    medians.keys(),
    (index) => medians.slice(index + 1).filter((later) => later > at(medians, index)).length,
  );
  const first = at(medians, 0);
  const middle = at(medians, Math.floor(medians.length / 2));
  const last = at(medians, medians.length - 1);
  const isRising =
    rising >= (RISING_PAIRS * medians.length * (medians.length - 1)) / 2 &&
    last >= Math.max(RISE_FACTOR * first, first + RISE_MS) &&
    // If the latency stopped rising in the second half, the service was only warming up.
    last - middle >= (last - first) / 5 &&
    last + HORIZON_PHASES * (last - first) > overMs;
  if (!isRising) return undefined;
  return unsettledBy({ code: 'rising-latency', firstMs: first, lastMs: last });
}

function slowEnding(phase: RecordedPhase, check: Check): StabilityProblem | undefined {
  const last = blocksOf(phase).slice(-2);
  const rate = (1000 * sumOf(last, (block) => block.finished)) / sumOf(last, (block) => block.widthMs);
  if (!phase.steady || holds(check, rate)) return undefined;
  return unsettledBy({ code: 'slow-ending', throughput: rate });
}

/** Looks at how a phase changed over time, for a check whose overall figure does not fail. */
export function stabilityProblemOf(check: Check, phase: RecordedPhase): StabilityProblem | undefined {
  const { bad } = check;
  if (bad) return badPeriod(phase, bad) ?? badEnding(phase, bad) ?? risingLatency(phase, bad);
  return check.metric === 'throughput' ? slowEnding(phase, check) : undefined;
}
