import { firstIndex } from '../base/arrays.js';
import { badInput } from '../base/errors.js';
import { counted, formatNumber } from '../base/quantities.js';

/** Three users have fixed ("pinned") counts: one has exactly the maximum, one has one event, and one has none. */
export const PINNED_USERS = 3;

/** At this exponent all counts are equally likely. A lower exponent would favour large counts. */
const FLATTEST = 0;
/** At this exponent every unpinned user has one event, in a dataset of any size. */
const STEEPEST = 64;

/**
 * Gives the event count of each unpinned user by rank, heaviest first. The ranks take evenly spaced quantiles of the
 * distribution. Random draws would not work, because a few draws from the tail would change the total by far more than
 * 1%.
 */
function countByRank(unpinned: number, max: number, exponent: number): (rank: number) => number {
  const power = 1 - exponent || 1e-9;
  const tail = (max + 1) ** power;
  return (rank) => {
    const above = (rank + 0.5) / unpinned;
    return Math.max(1, Math.min(max, Math.floor((tail + above * (1 - tail)) ** (1 / power))));
  };
}

/** Visits each run of ranks that have the same count, so the cost depends on the distinct counts, not on the users. */
function forEachRun(
  users: number,
  max: number,
  exponent: number,
  visit: (count: number, from: number, to: number) => void,
): void {
  const unpinned = users - PINNED_USERS;
  const countAt = countByRank(unpinned, max, exponent);
  for (let from = 0; from < unpinned; ) {
    const count = countAt(from);
    const to = firstIndex(from + 1, unpinned, (rank) => countAt(rank) < count);
    visit(count, from, to);
    from = to;
  }
}

function totalEvents(users: number, max: number, exponent: number): number {
  let total = max + 1;
  forEachRun(users, max, exponent, (count, from, to) => {
    total += count * (to - from);
  });
  return total;
}

/**
 * The default event count of the heaviest user: half the number of users, kept between 1,000 and 50,000. It is lower
 * only if the dataset has too few events in total.
 */
export function defaultMaxEvents(users: number, mean: number): number {
  const usual = Math.min(50_000, Math.max(1000, Math.floor(users / 2)));
  const room = Math.round(users * mean) - (users - 2);
  return Math.max(1, Math.min(usual, room));
}

function impossibleMeanError(users: number, mean: number, max: number): Error {
  const least = Math.ceil((totalEvents(users, max, STEEPEST) / users) * 100) / 100;
  const most = Math.floor((totalEvents(users, max, FLATTEST) / users) * 100) / 100;
  const total = Math.round(users * mean);
  const highestMax = total - (users - 2);
  const lowestMax = firstIndex(1, highestMax + 1, (other) => totalEvents(users, other, FLATTEST) >= total);
  const orMax =
    lowestMax <= highestMax
      ? `, or keep the average and use --max-events from ${formatNumber(lowestMax)} to ${formatNumber(highestMax)}`
      : '';
  const show = (value: number): string => value.toLocaleString('en-US');
  return badInput(
    `No power law gives ${counted(users, 'user')} an average of ${show(mean)} events with a maximum of ${show(max)}.`,
    `Use --avg-events from ${show(least)} to ${show(most)}${orMax}.`,
  );
}

/** Finds the exponent at which the users' events add up to `users` times `mean`. It throws if there is none. */
export function solveExponent(users: number, mean: number, max: number): number {
  const total = Math.round(users * mean);
  if (total < totalEvents(users, max, STEEPEST) || total > totalEvents(users, max, FLATTEST)) {
    throw impossibleMeanError(users, mean, max);
  }
  let flatter = FLATTEST;
  let steeper = STEEPEST;
  for (let step = 0; step < 60; step++) {
    const middle = (flatter + steeper) / 2;
    const reached = totalEvents(users, max, middle);
    if (reached === total) return middle;
    if (reached > total) flatter = middle;
    else steeper = middle;
  }
  return flatter;
}

/** Returns the event count of every user, heaviest first. */
export function powerLawCounts(users: number, mean: number, max: number): Uint32Array {
  const counts = new Uint32Array(users);
  counts[0] = max;
  forEachRun(users, max, solveExponent(users, mean, max), (count, from, to) => counts.fill(count, from + 1, to + 1));
  counts[users - 2] = 1;
  return counts;
}

/**
 * Like `powerLawCounts`, but it uses the nearest possible mean and maximum instead of throwing. If the mean is near 1
 * or below it, only some users get rows.
 */
export function nearestPowerLaw(users: number, mean: number, max: number): Uint32Array {
  const counts = new Uint32Array(users);
  const total = Math.floor(users * mean);
  const active = Math.min(users, Math.ceil(total / Math.min(2, (1 + max) / 2)));
  const highest = Math.min(max, total - (active - 2));
  if (active < PINNED_USERS || highest < 2) return counts.fill(Math.min(1, max), 0, Math.min(total, users - 1));
  const reachable = Math.min(
    totalEvents(active, highest, FLATTEST),
    Math.max(totalEvents(active, highest, STEEPEST), total),
  );
  counts.set(powerLawCounts(active, reachable / active, highest));
  return counts;
}
