import { at, firstIndex, sumOf } from '../base/arrays.js';
import { evenSampleOf } from '../base/quantiles.js';
import { heavyCount } from '../schemas/activity.js';
import type { UserCounts } from '../schemas/population.js';
import { MIN_OWNERS } from './privacy.js';

/** Users with similar numbers of rows, and the ones among them whose rows will be read. */
export interface UserBand {
  minRows: number;
  rows: number;
  isHeavy: boolean;
  sampledIds: string[];
}

const MIN_HEAVY_USERS = 30;
const BAND_GROWTH = 3;
/** A band's sample has about this many rows and at most this many users, but never fewer users than the minimum. */
const SAMPLE = { rows: 200_000, maxUsers: 4000, minUsers: 8 };
/** Longer histories are not read, unless a band has no others. */
const MAX_HISTORY_ROWS = 1_000_000;

/** The ranks, from the heaviest user, at which the bands end. One of them is the end of the heavy users. */
function edgesOf(heavy: number, active: number): number[] {
  const edges = [heavy];
  while (at(edges, 0) / BAND_GROWTH >= MIN_HEAVY_USERS) edges.unshift(Math.round(at(edges, 0) / BAND_GROWTH));
  for (let edge = heavy * BAND_GROWTH; edge < active; edge *= BAND_GROWTH) edges.push(edge);
  return [...edges, active];
}

function sampleOf(members: number[], { ids, events }: UserCounts): string[] {
  const short = members.filter((user) => at(events, user) <= MAX_HISTORY_ROWS);
  const users = short.length > 0 ? short : members.slice(-1);
  const affordable = Math.floor((SAMPLE.rows * users.length) / sumOf(users, (user) => at(events, user)));
  const count = Math.min(SAMPLE.maxUsers, Math.max(SAMPLE.minUsers, affordable));
  return evenSampleOf(users, count).map((user) => at(ids, user));
}

/** Divides the users who have rows into bands, from the heaviest. No band is so small that it describes single users. */
export function userBandsOf(counts: UserCounts): UserBand[] {
  const { events } = counts;
  const ranked = [...events.keys()]
    .filter((user) => at(events, user) > 0)
    .sort((a, b) => at(events, b) - at(events, a));
  const rowsAt = (rank: number): number => at(events, at(ranked, rank));
  const heavy = Math.min(ranked.length, Math.max(MIN_HEAVY_USERS, heavyCount(events.length)));
  const bands: UserBand[] = [];
  let from = 0;
  for (const edge of edgesOf(heavy, ranked.length)) {
    // Users with equal counts stay together, so that a count alone says which band a user is in.
    const tied = firstIndex(edge, ranked.length, (rank) => rowsAt(rank) < rowsAt(edge - 1));
    const to = ranked.length - tied < MIN_OWNERS ? ranked.length : tied;
    if (to - from < MIN_OWNERS) continue;
    const members = ranked.slice(from, to);
    const rows = sumOf(members, (user) => at(events, user));
    bands.push({ minRows: rowsAt(to - 1), rows, isHeavy: from < heavy, sampledIds: sampleOf(members, counts) });
    from = to;
  }
  return bands;
}
