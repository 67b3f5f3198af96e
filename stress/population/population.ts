import { at, entryOf, firstIndex, sumOf, uint32At } from '../../base/arrays.js';
import type { AdvisedIndex } from '../../database/work.js';
import { type Activity, describeActivity, heavyCount } from '../../schemas/activity.js';
import type { Exercise } from '../../schemas/exercise.js';
import type { User, UserCounts } from '../../schemas/population.js';
import type { ComparedFigure } from '../../schemas/profile.js';
import type { Result } from '../../schemas/result.js';
import type { Counts } from '../../schemas/table-profile.js';
import { randomOf, weightedIndex } from '../../values/random.js';

export type Traffic = 'activity' | 'uniform';
export type UserPicker = () => User;

/** The users whose rank is at least `from` and less than `to`. */
export interface Ranks {
  from: number;
  to: number;
}

/** What a database says about its users, besides their event counts. */
export interface PopulationFacts {
  /** Users who lack data that others have, such as a profile. */
  sparseIds?: string[];
  /** The seed with which the data was generated. It tells apart generated datasets that have the same shape. */
  seed?: number;
  dataset?: Result['dataset'];
  eventTables?: string[];
  hasTextIds?: boolean;
  /** The event tables whose rows are counted by a column other than their owner column, each as `table by column`. */
  regrouped?: string[];
  /** Production's events per user, which the data is meant to match. */
  profile?: Counts;
  /** The activity in all the event tables, to compare with the profile when only some of the tables count as events. */
  wholeActivity?: Activity;
  costFigures?: ComparedFigure[];
  /** The row counts of the tables that the caller asked to count. */
  rows?: Record<string, number>;
  missingIndexes?: AdvisedIndex[];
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

/** Returns the users one after another, and starts again after the last. */
export function roundRobin(users: User[]): UserPicker {
  let next = 0;
  return () => at(users, next++ % users.length);
}

/**
 * Returns the indexes of the counts in ascending order of count. Ties keep their order. It is a counting sort, which is
 * fast because few of the counts are distinct.
 */
function ascendingOrder(counts: number[]): Uint32Array {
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
  /** If there is only one user, that user is both heavy and light. */
  readonly light: Ranks;
  private readonly ids: string[];
  private readonly events: Uint32Array;
  private readonly columns: UserCounts['columns'];
  /** Each block of a paired phase has its own picker, so the running sums are kept. */
  private readonly weighted = new Map<string, (uniform: number) => number>();

  constructor(
    { ids, events, columns }: UserCounts,
    readonly facts: PopulationFacts = {},
  ) {
    const order = ascendingOrder(events);
    this.ids = ids.slice();
    this.events = new Uint32Array(order.length);
    for (let rank = 0; rank < order.length; rank++) {
      this.ids[rank] = ids[uint32At(order, rank)] ?? '';
      this.events[rank] = events[uint32At(order, rank)] ?? 0;
    }
    this.columns = columns;
    this.activity = describeActivity(this.events);
    this.all = { from: 0, to: ids.length };
    this.heavy = { from: ids.length - heavyCount(ids.length), to: ids.length };
    this.light = { from: 0, to: Math.max(1, this.heavy.from) };
  }

  /** Returns the data from which another thread can build an equal population. */
  counts(): UserCounts {
    return { ids: this.ids, events: [...this.events], columns: this.columns };
  }

  user(rank: number): User {
    const user = { id: at(this.ids, rank), events: uint32At(this.events, rank) };
    if (this.facts.hasTextIds) return { ...user, isTextId: true };
    return this.columns ? { ...user, columns: this.columns.get(user.id) } : user;
  }

  /** Returns the users whose event count is from `min` to `max`, both included. */
  between(min: number, max = Number.POSITIVE_INFINITY): Ranks {
    const firstWhere = (holds: (events: number) => boolean): number =>
      firstIndex(0, this.all.to, (rank) => holds(uint32At(this.events, rank)));
    return { from: firstWhere((events) => events >= min), to: firstWhere((events) => events > max) };
  }

  /** The share of all requests that come from these users, if each user sends in proportion to their events + 1. */
  trafficShare({ from, to }: Ranks): number {
    return sumOf(this.events.subarray(from, to), (events) => events + 1) / (this.activity.events + this.activity.users);
  }

  /** Returns an endless, seeded sequence of users from these ranks. */
  picker({ from, to }: Ranks, traffic: Traffic, seed: number, phase: string): UserPicker {
    const random = randomOf(seed, 'users', phase);
    const pick =
      traffic === 'uniform'
        ? (uniform: number): number => Math.floor(uniform * (to - from))
        : entryOf(this.weighted, `${from} ${to}`, () =>
            weightedIndex(to - from, (index) => uint32At(this.events, from + index) + 1),
          );
    return () => this.user(from + pick(random()));
  }

  /** Returns the heaviest user of each band, starting with the heaviest band. */
  heaviestOfEachBand(): User[] {
    const bands = Array.from({ length: bandOf(this.activity.max) + 1 }, (_, band) => bandRange(band));
    const ranks = bands
      .map(({ minEvents, maxEvents }) => this.between(minEvents, maxEvents))
      .filter(({ from, to }) => from < to);
    return ranks.map(({ to }) => this.user(to - 1)).reverse();
  }

  /**
   * The users who are most likely to break a service: the user with the fewest events, a user with one event, users
   * with missing data, and the user with the most events.
   */
  edgeUsers(): User[] {
    const single = this.between(1, 1);
    const sparse = (this.facts.sparseIds ?? []).map((id) => this.ids.indexOf(id));
    const ranks = [0, ...(single.from < single.to ? [single.from] : []), ...sparse, this.all.to - 1];
    return [...new Set(ranks)].map((rank) => this.user(rank));
  }
}
