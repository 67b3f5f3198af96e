import { at } from '../../../base/arrays.js';
import type { User } from '../../../schemas/population.js';
import { type Random, shuffle } from '../../../values/random.js';
import { trialsToProve } from '../../metrics/statistics/binomial.js';
import { bandOf, bandRange, type Population, type Ranks } from '../../population/population.js';
import { locateCliff } from './locate.js';
import { breaches, loneBreach, type Slo, type Touch } from './touch.js';

export interface SweepPlan {
  population: Population;
  slo: Slo;
  /** The latency limits, besides the SLO, by which checks will judge the bands of heavy users. */
  heavyLimitsMs: number[];
  /** Users who were requested earlier in the run. */
  touchedIds: Set<string>;
  random: Random;
}

/** How the sweep reaches the target and the clock. */
export interface SweepClient {
  /** Sends one request for a user. Resolves with undefined if the request is not counted. */
  send(user: User, kind: 'light' | 'heavy' | 'repeat'): Promise<Omit<Touch, 'events' | 'heavy'> | undefined>;
  /** The share of the time budget that is used up. */
  budgetUsed(): number;
  isStopped(): boolean;
}

/** The light users of one band, or its heavy users. */
export interface SweepBand extends Ranks {
  heavy: boolean;
  touches: Touch[];
  /** The number of its users who have not been requested. */
  untouched: number;
}

/** The first pass requests at least this many users of a heavy band, and at most this many of a light band. */
const FIRST_PASS_TOUCHES = 100;
/** A heavy band with a breach gets up to this many touches, to tell rare spikes from a real share of slow requests. */
const DOUBTFUL_TOUCHES = 500;
/** A breach is costly if that one request takes more than this share of the time budget. */
const COSTLY_SHARE = 1 / 30;
const REPEATS_PER_BAND = 6;
const REFINING_TOUCHES = 400;
const TOUCHES_PER_ROUND = 20;
/**
 * A round requests users whose event count is within one of these factors of the crossing. Wide rounds show the slope,
 * and narrow rounds locate a step.
 */
const ROUND_WIDTHS = [2, 1.4, 1.15, 1.05];

function sweepBandsOf(population: Population): SweepBand[] {
  const boundary = population.heavy.from;
  return Array.from({ length: bandOf(population.activity.max) + 1 }, (_, band) => bandRange(band))
    .map(({ minEvents, maxEvents }) => population.between(minEvents, maxEvents))
    .flatMap(({ from, to }) => [
      { from, to: Math.min(to, boundary), heavy: false },
      { from: Math.max(from, boundary), to, heavy: true },
    ])
    .filter(({ from, to }) => from < to)
    .map((ranks) => ({ ...ranks, touches: [], untouched: ranks.to - ranks.from }));
}

/** Chooses which users to request, one at a time. It uses the target and the clock only through its client. */
export class Sweep {
  readonly bands: SweepBand[];
  private readonly touched = new Set<number>();
  private readonly users = new Map<Touch, User>();
  private refined = 0;
  private costly = 0;

  constructor(
    private readonly plan: SweepPlan,
    private readonly client: SweepClient,
  ) {
    const { population, touchedIds } = plan;
    this.bands = sweepBandsOf(population);
    for (let rank = 0; rank < population.heavy.from; rank++)
      if (touchedIds.has(population.user(rank).id)) this.markTouched(rank);
  }

  get touches(): Touch[] {
    return this.bands.flatMap((band) => band.touches);
  }

  /** Whether every user has been requested. */
  get isCensus(): boolean {
    return this.bands.every((band) => band.untouched === 0);
  }

  async run(): Promise<void> {
    const { population, slo, heavyLimitsMs } = this.plan;
    const limitsMs = [slo.limitMs, ...heavyLimitsMs];
    const enough = Math.min(DOUBTFUL_TOUCHES, trialsToProve(1 - slo.quantile) + 1);
    const firstPassQuota = (band: SweepBand): number =>
      band.heavy ? Math.max(FIRST_PASS_TOUCHES, enough) : Math.min(FIRST_PASS_TOUCHES, enough);
    const isDoubtful = ({ heavy, touches }: SweepBand): boolean =>
      heavy && touches.some((touch) => breaches(touch, Math.min(...limitsMs)));

    // The numbers are the shares of the time budget at which each step stops. The heaviest user is always requested.
    await this.touchWithinBudget(this.shortfall(firstPassQuota), 0.6);
    await this.touchAll([population.all.to - 1], Number.POSITIVE_INFINITY);
    await this.refine(0.85);
    await this.touchAll(
      this.shortfall((band) => (isDoubtful(band) ? DOUBTFUL_TOUCHES : firstPassQuota(band))),
      1,
    );
    await this.refine(1);
    for (const { touches } of this.bands) {
      for (const limitMs of [...limitsMs, Number.POSITIVE_INFINITY]) await this.repeat(loneBreach(touches, limitMs));
    }
  }

  /**
   * Returns the ranks of the users who bring each band up to its quota. Each band's users are spread over the whole
   * list, so that a drift in the target's speed affects all bands equally.
   */
  private shortfall(quotaOf: (band: SweepBand) => number): number[] {
    const { random } = this.plan;
    const placed = this.bands.flatMap((band) =>
      this.draw(band, quotaOf(band) - band.touches.length).map((rank, index, drawn) => ({
        rank,
        place: (index + random()) / drawn.length,
      })),
    );
    return placed.sort((a, b) => a.place - b.place).map(({ rank }) => rank);
  }

  /** Requests untouched users near the crossing, and locates the crossing again after each round. */
  private async refine(until: number): Promise<void> {
    const { population, slo } = this.plan;
    let emptyRounds = 0;
    for (let round = 0; emptyRounds < ROUND_WIDTHS.length && this.refined < REFINING_TOUCHES; round++) {
      if (this.client.isStopped() || this.client.budgetUsed() >= until) return;
      const located = locateCliff(this.touches, slo, false);
      if (located.status !== 'found') return;
      const width = at(ROUND_WIDTHS, round % ROUND_WIDTHS.length);
      const ranks = this.draw(population.between(located.events / width, located.events * width), TOUCHES_PER_ROUND);
      emptyRounds = ranks.length === 0 ? emptyRounds + 1 : 0;
      this.refined += ranks.length;
      await this.touchWithinBudget(ranks, until);
    }
  }

  /** Returns the ranks of up to `count` untouched users, chosen at random. */
  private draw({ from, to }: Ranks, count: number): number[] {
    const { random } = this.plan;
    const isSmallRange = to - from <= 10 * (count + this.touched.size);
    const candidates = isSmallRange
      ? shuffle(
          Array.from({ length: Math.max(0, to - from) }, (_, index) => from + index),
          random,
        )
      : [...new Set(Array.from({ length: 2 * Math.max(0, count) }, () => from + Math.floor(random() * (to - from))))];
    return candidates.filter((rank) => !this.touched.has(rank)).slice(0, Math.max(0, count));
  }

  /**
   * A few timeouts could use up the whole time budget. So after two costly requests, the remaining users are requested
   * from the lightest upwards. That ends at the next costly request, whose user is then close to the crossing.
   */
  private async touchWithinBudget(ranks: number[], until: number): Promise<void> {
    await this.touchAll(ranks, until, 2);
    await this.touchAll(
      ranks.toSorted((a, b) => a - b),
      until,
      this.costly + 1,
    );
  }

  private async touchAll(ranks: number[], until: number, maxCostly = Number.POSITIVE_INFINITY): Promise<void> {
    for (const rank of ranks) {
      const usedBefore = this.client.budgetUsed();
      if (this.client.isStopped() || usedBefore >= until || this.costly >= maxCostly) return;
      if (this.touched.has(rank)) continue;
      const user = this.plan.population.user(rank);
      const heavy = rank >= this.plan.population.heavy.from;
      const attempt = await this.client.send(user, heavy ? 'heavy' : 'light');
      if (!attempt) continue;
      const { touches } = this.markTouched(rank);
      const touch = { ...attempt, events: user.events, heavy };
      this.users.set(touch, user);
      touches.push(touch);
      if (this.client.budgetUsed() - usedBefore > COSTLY_SHARE && breaches(touch, this.plan.slo.limitMs)) this.costly++;
      else if (touches.length <= REPEATS_PER_BAND && this.client.budgetUsed() < 1) await this.repeat(touch);
    }
  }

  private async repeat(touch: Touch | undefined): Promise<void> {
    const user = touch && this.users.get(touch);
    if (!user || touch.repeat || this.client.isStopped()) return;
    const attempt = await this.client.send(user, 'repeat');
    touch.repeat = attempt && { latencyMs: attempt.latencyMs, failed: attempt.failed };
  }

  private markTouched(rank: number): SweepBand {
    const band = this.bands.find(({ to }) => rank < to) as SweepBand;
    this.touched.add(rank);
    band.untouched--;
    return band;
  }
}
