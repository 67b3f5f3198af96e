import { at, sumOf } from '../../../base/arrays.js';
import { DEGRADED } from '../../../schemas/failures.js';
import type { User } from '../../../schemas/population.js';
import { type Random, shuffle } from '../../../values/random.js';
import { trialsToProve } from '../../metrics/statistics/binomial.js';
import { bandOf, bandRange, type Population, type Ranks } from '../../population/population.js';
import { locateCliff } from './locate.js';
import { type Attempt, breaches, loneBreach, type Slo, type Touch, unsettledSpike } from './touch.js';

export interface SweepPlan {
  population: Population;
  slo: Slo;
  /** The latency limits, besides the SLO, by which checks will judge the bands of heavy users. */
  heavyLimitsMs: number[];
  /** Users who were requested earlier in the run. */
  touchedIds: Set<string>;
  random: Random;
}

export type TouchKind = 'light' | 'heavy' | 'repeat';

/** How the sweep reaches the target and the clock. */
export interface SweepClient {
  /** Sends one request for a user. Resolves with undefined if the request is not counted. */
  send(user: User, kind: TouchKind): Promise<Omit<Touch, 'events' | 'heavy'> | undefined>;
  /** The share of the time budget that is used up. */
  budgetUsed(): number;
  isStopped(): boolean;
  /** Clears the service's caches. It is absent if the user gave no way to do that. */
  reset?(): Promise<void>;
  /** Returns the ids of the users whose first response, or whose repeat, succeeded but was degraded. */
  degradedUsers?(): Record<'first' | 'repeat', Set<string>>;
  /** Returns the touches of a second service that gets the same requests. The sweep refines its crossing too. */
  otherTouches?(): Touch[];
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

  /** It may be called again with a larger time budget, and then continues. */
  async run(): Promise<void> {
    // The numbers are the shares of the time budget at which each step stops. The heaviest user is always requested.
    await this.touchWithinBudget(
      this.shortfall((band) => this.firstPassQuota(band)),
      0.6,
    );
    await this.touchAll([this.plan.population.all.to - 1], Number.POSITIVE_INFINITY);
    this.markDegraded();
    await this.refine(0.85);
    await this.touchAll(
      this.shortfall((band) => this.quota(band)),
      1,
    );
    await this.refine(1);
    await this.examineLoneBreaches();
  }

  /** Requests the heavy users who are still missing, as far as the time budget allows. */
  async completeHeavyBands(): Promise<void> {
    // A breach in the first round raises its band's quota for the second.
    for (let round = 0; round < 2; round++) {
      await this.touchAll(
        this.shortfall((band) => (band.heavy ? this.quota(band) : 0)),
        1,
      );
      this.markDegraded();
    }
    await this.examineLoneBreaches();
  }

  /** The number of users that the sweep would still request if it had the time. */
  get missingTouches(): number {
    return sumOf(this.bands, (band) => Math.max(0, Math.min(band.untouched, this.quota(band) - band.touches.length)));
  }

  private get limitsMs(): number[] {
    return [this.plan.slo.limitMs, ...this.plan.heavyLimitsMs];
  }

  private firstPassQuota({ heavy }: SweepBand): number {
    const enough = Math.min(DOUBTFUL_TOUCHES, trialsToProve(1 - this.plan.slo.quantile) + 1);
    return heavy ? Math.max(FIRST_PASS_TOUCHES, enough) : Math.min(FIRST_PASS_TOUCHES, enough);
  }

  private quota(band: SweepBand): number {
    const isDoubtful = band.heavy && band.touches.some((touch) => breaches(touch, Math.min(...this.limitsMs)));
    return isDoubtful ? DOUBTFUL_TOUCHES : this.firstPassQuota(band);
  }

  /** Counts a degraded response as a failure. More responses can change what is healthy, so every touch is judged again. */
  private markDegraded(): void {
    const degraded = this.client.degradedUsers?.();
    if (!degraded) return;
    for (const [touch, { id }] of this.users) {
      if (touch.error !== undefined && touch.error !== DEGRADED) continue;
      touch.failed = degraded.first.has(id);
      touch.error = touch.failed ? DEGRADED : undefined;
      if (touch.repeat && touch.failed) touch.repeat.failed ||= degraded.repeat.has(id);
    }
  }

  /** Repeats each band's only breach. If the repeat is fine and a cache may be the reason, it resets and tries again. */
  private async examineLoneBreaches(): Promise<void> {
    const limitsMs = [...this.limitsMs, Number.POSITIVE_INFINITY];
    this.markDegraded();
    for (const { touches } of this.bands)
      for (const limitMs of limitsMs) await this.repeat(loneBreach(touches, limitMs));
    this.markDegraded();

    const all = this.touches;
    const spikes = new Set(
      this.bands.flatMap(({ touches }) => limitsMs.flatMap((limitMs) => unsettledSpike(touches, all, limitMs) ?? [])),
    );
    if (spikes.size === 0 || !this.client.reset || this.client.isStopped()) return;
    await this.client.reset();
    for (const spike of spikes) spike.recheck = await this.sendAgain(spike);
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
      const crossings = [this.touches, this.client.otherTouches?.() ?? []].flatMap((touches) => {
        const located = locateCliff(touches, slo, false);
        return located.status === 'found' ? located.events : [];
      });
      if (crossings.length === 0) return;
      const width = at(ROUND_WIDTHS, round % ROUND_WIDTHS.length);
      const near = (events: number): number[] =>
        this.draw(population.between(events / width, events * width), TOUCHES_PER_ROUND);
      const ranks = [...new Set(crossings.flatMap(near))];
      emptyRounds = ranks.length === 0 ? emptyRounds + 1 : 0;
      this.refined += ranks.length / crossings.length;
      await this.touchWithinBudget(ranks, until);
      if (this.touches.some(({ error }) => error === DEGRADED)) this.markDegraded();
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
    if (touch && !touch.repeat) touch.repeat = await this.sendAgain(touch);
  }

  private async sendAgain(touch: Touch): Promise<Attempt | undefined> {
    const user = this.users.get(touch);
    const attempt = user && !this.client.isStopped() ? await this.client.send(user, 'repeat') : undefined;
    return attempt && { latencyMs: attempt.latencyMs, failed: attempt.failed };
  }

  private markTouched(rank: number): SweepBand {
    const band = this.bands.find(({ to }) => rank < to) as SweepBand;
    this.touched.add(rank);
    band.untouched--;
    return band;
  }
}
