import { at, sumOf } from '../../base/arrays.js';
import { formatMs, formatNumber, formatShare } from '../../base/quantities.js';
import type { PhaseRun } from '../../stress/load/session.js';
import { shareInterval } from '../../stress/metrics/statistics/binomial.js';
import { blocksOf } from '../../stress/metrics/statistics/blocks.js';
import type { Window } from '../../stress/metrics/windows.js';
import { holds } from './judge.js';
import type { Check } from './parse.js';

// A figure over a whole phase hides when things happened. At fixed concurrency it hides more: a service that
// slows down is sent fewer requests, so its worst seconds leave the fewest samples.

export interface Objection {
  outcome: 'fail' | 'inconclusive';
  note: string;
}

type Phase = Pick<PhaseRun, 'recorder' | 'durationMs' | 'steady'>;
type Bad = NonNullable<Check['bad']>;

/** A shorter spell of trouble is left to the percentiles. */
export const LONG_MS = 1000;
/** An unbroken spell fails a check when it covers this much of the phase, with at least this many bad requests. */
const FAILING_SHARE = 0.15;
const FAILING_REQUESTS = 10;
/** Of the 45 pairs among ten blocks, chance puts this share in rising order about once in 5,000 phases. */
const RISING_PAIRS = 0.9;
const CLIMB_FACTOR = 1.5;
const CLIMB_MS = 2;
/** A climb matters if it would reach the limit within this many phases. */
const HORIZON_PHASES = 60;

function badIn({ histogram, maxLagMs }: Window, { overMs }: Bad): number {
  return histogram.breaches(overMs + maxLagMs);
}

/** The longest unbroken time in which most requests were bad, or in which a bad one was all there was. */
function spell({ recorder: { windows }, durationMs }: Phase, bad: Bad): Objection | undefined {
  let longest = { ms: 0, requests: 0 };
  let current = longest;
  let heldUntilMs = 0;
  windows.upTo(durationMs).forEach((window, index) => {
    const [startMs, requests] = [index * windows.widthMs, badIn(window, bad)];
    if (requests > 0) heldUntilMs = Math.max(heldUntilMs, startMs + window.histogram.maxMs - window.maxLagMs);
    const isBad = window.histogram.count > 0 ? requests > window.histogram.count / 2 : heldUntilMs > startMs;
    // The requests that a freeze holds up were sent in the window before its first empty one.
    current = isBad ? { ms: current.ms + windows.widthMs, requests: current.requests + requests } : { ms: 0, requests };
    if (current.ms > longest.ms) longest = current;
  });
  const share = Math.min(1, longest.ms / durationMs);
  if (longest.ms < LONG_MS || share <= bad.allowed) return undefined;
  const fails = share >= Math.max(FAILING_SHARE, 1.5 * bad.allowed) && longest.requests >= FAILING_REQUESTS;
  return {
    outcome: fails ? 'fail' : 'inconclusive',
    note: `For ${formatMs(longest.ms)} on end, ${formatShare(share)} of the phase, most requests failed or were over the limit.`,
  };
}

function badEnding(phase: Phase, bad: Bad): Objection | undefined {
  const last = blocksOf(phase).slice(-2);
  const { observed, low } = shareInterval(
    sumOf(last, (block) => badIn(block, bad)),
    sumOf(last, ({ histogram }) => histogram.count),
  );
  const final = at(last, last.length - 1);
  // Trouble that was over before the end is a spike like any other, and the whole phase's figure allows for it.
  const lasted = badIn(final, bad) >= bad.allowed * final.histogram.count;
  if (!(lasted && low > Math.min(2 * bad.allowed, (1 + bad.allowed) / 2))) return undefined;
  return {
    outcome: 'inconclusive',
    note: `In the last fifth of the phase, ${formatShare(observed)} of requests failed or were over the limit. Run for longer to see whether it recovers.`,
  };
}

function climb(phase: Phase, { overMs }: Bad): Objection | undefined {
  const medians = blocksOf(phase)
    .map(({ histogram }) => histogram.quantileMs(0.5))
    .filter(Number.isFinite);
  if (!phase.steady || medians.length < 8) return undefined;
  const rising = sumOf(
    medians.keys(),
    (index) => medians.slice(index + 1).filter((later) => later > at(medians, index)).length,
  );
  const [first, middle, last] = [
    at(medians, 0),
    at(medians, Math.floor(medians.length / 2)),
    at(medians, medians.length - 1),
  ];
  const climbs =
    rising >= (RISING_PAIRS * medians.length * (medians.length - 1)) / 2 &&
    last >= Math.max(CLIMB_FACTOR * first, first + CLIMB_MS) &&
    // Latency that has levelled off was only warming up.
    last - middle >= (last - first) / 5 &&
    last + HORIZON_PHASES * (last - first) > overMs;
  if (!climbs) return undefined;
  return {
    outcome: 'inconclusive',
    note: `The median climbed from ${formatMs(first)} to ${formatMs(last)} and was still rising. Run for longer to see where it ends.`,
  };
}

function slowEnding(phase: Phase, check: Check): Objection | undefined {
  const last = blocksOf(phase).slice(-2);
  const rate = (1000 * sumOf(last, (block) => block.finished)) / sumOf(last, (block) => block.widthMs);
  if (!phase.steady || holds(check, rate)) return undefined;
  return {
    outcome: 'inconclusive',
    note: `In the last fifth of the phase, throughput was ${formatNumber(rate)} a second. Run for longer to see whether it recovers.`,
  };
}

/** What the course of a phase says against a check that its overall figure does not fail. */
export function objectionTo(check: Check, phase: Phase): Objection | undefined {
  const { bad } = check;
  if (bad) return spell(phase, bad) ?? badEnding(phase, bad) ?? climb(phase, bad);
  return check.metric === 'throughput' ? slowEnding(phase, check) : undefined;
}
