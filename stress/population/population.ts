import { at, firstIndex, sumOf, wholeAt } from '../../base/arrays.js';
import type { MissingIndex } from '../../database/query/indexes.js';
import { type Activity, describeActivity, heavyCount } from '../../schemas/activity.js';
import type { Exercise } from '../../schemas/exercise.js';
import type { User, UserCounts } from '../../schemas/population.js';
import type { Profile } from '../../schemas/profile.js';
import type { Result } from '../../schemas/result.js';
import { randomOf, weightedIndex } from '../../values/random.js';

export type Traffic = 'activity' | 'uniform';
export type UserPicker = () => User;

/** Ranks from `from` up to, and not including, `to`. */
export interface Ranks {
  from: number;
  to: number;
}

/** What a database says about its users, beside their counts. */
export interface PopulationFacts {
  /** Users who lack data that others have, such as a profile. */
  sparseIds?: string[];
  /** Tells generated datasets of one shape apart. */
  seed?: number;
  dataset?: Result['dataset'];
  eventTables?: string[];
  hasTextIds?: boolean;
  /** The event tables that are counted by another column than their owner's, as `table by column`. */
  regrouped?: string[];
  /** What the data is meant to be like. */
  profile?: Profile;
  /** For comparing with it: the activity in all event tables, where only some of them count. */
  wholeActivity?: Activity;
  /** Of the tables that were asked about. */
  rows?: Record<string, number>;
  missingIndexes?: MissingIndex[];
  /** What the target's query reads for the heaviest of these users. */
  exercise?: Exercise;
}

/** Bands double in width: 0, 1, 2 to 3, 4 to 7 and so on. */
export function bandOf(events: number): number {
  return 32 - Math.clz32(events);
}

export function bandRange(band: number): { minEvents: number; maxEvents: number } {
  return { minEvents: Math.floor(2 ** (band - 1)), maxEvents: 2 ** band - 1 };
}

export function inTurn(users: User[]): UserPicker {
  let next = 0;
  return () => at(users, next++ % users.length);
}

/** The indexes of the counts in rising order, ties in their given order. Few counts differ, so no pair is compared. */
function risingOrder(counts: number[]): Uint32Array {
  const places = new Map<number, number>();
  for (const count of counts) places.set(count, (places.get(count) ?? 0) + 1);
  let before = 0;
  for (const [count, users] of [...places].sort(([a], [b]) => a - b)) {
    places.set(count, before);
    before += users;
  }
  const order = new Uint32Array(counts.length);
  counts.forEach((count, index) => {
    const place = places.get(count) ?? 0;
    order[place] = index;
    places.set(count, place + 1);
  });
  return order;
}

/** The users who can be requested, ranked from the fewest events to the most. */
export class Population {
  readonly activity: Activity;
  readonly all: Ranks;
  readonly heavy: Ranks;
  /** A lone user is both heavy and light. */
  readonly light: Ranks;
  private readonly ids: string[];
  private readonly events: Uint32Array;
  private readonly columns: UserCounts['columns'];

  constructor(
    { ids, events, columns }: UserCounts,
    readonly known: PopulationFacts = {},
  ) {
    const order = risingOrder(events);
    this.ids = Array.from(order, (index) => at(ids, index));
    this.events = order.map((index) => at(events, index));
    this.columns = columns;
    this.activity = describeActivity(this.events);
    this.all = { from: 0, to: ids.length };
    this.heavy = { from: ids.length - heavyCount(ids.length), to: ids.length };
    this.light = { from: 0, to: Math.max(1, this.heavy.from) };
  }

  /** What an equal one can be made from. */
  counts(): UserCounts {
    return { ids: this.ids, events: [...this.events], columns: this.columns };
  }

  user(rank: number): User {
    const user = { id: at(this.ids, rank), events: wholeAt(this.events, rank) };
    if (this.known.hasTextIds) return { ...user, isTextId: true };
    return this.columns ? { ...user, columns: this.columns.get(user.id) } : user;
  }

  /** The users with a count from `min` to `max`, both included. */
  between(min: number, max = Number.POSITIVE_INFINITY): Ranks {
    const firstWhere = (holds: (events: number) => boolean): number =>
      firstIndex(0, this.all.to, (rank) => holds(wholeAt(this.events, rank)));
    return { from: firstWhere((events) => events >= min), to: firstWhere((events) => events > max) };
  }

  /** The share of requests that come from these users when each sends in proportion to their events + 1. */
  trafficShare({ from, to }: Ranks): number {
    return sumOf(this.events.subarray(from, to), (events) => events + 1) / (this.activity.events + this.activity.users);
  }

  /** An endless seeded sequence of users. */
  picker({ from, to }: Ranks, traffic: Traffic, seed: number, phase: string): UserPicker {
    const random = randomOf(seed, 'users', phase);
    const pick =
      traffic === 'uniform'
        ? (uniform: number): number => Math.floor(uniform * (to - from))
        : weightedIndex(to - from, (index) => wholeAt(this.events, from + index) + 1);
    return () => this.user(from + pick(random()));
  }

  /** A user from each band, the heaviest first. */
  spread(): User[] {
    const bands = Array.from({ length: bandOf(this.activity.max) + 1 }, (_, band) => bandRange(band));
    const ranks = bands
      .map(({ minEvents, maxEvents }) => this.between(minEvents, maxEvents))
      .filter(({ from, to }) => from < to);
    return ranks.map(({ to }) => this.user(to - 1)).reverse();
  }

  /** The users most likely to trip a service: the fewest events, one event, missing data, the most events. */
  edgeUsers(): User[] {
    const single = this.between(1, 1);
    const sparse = (this.known.sparseIds ?? []).map((id) => this.ids.indexOf(id));
    const ranks = [0, ...(single.from < single.to ? [single.from] : []), ...sparse, this.all.to - 1];
    return [...new Set(ranks)].map((rank) => this.user(rank));
  }
}
