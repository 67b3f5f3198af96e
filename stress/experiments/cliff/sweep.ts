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
  /** Other limits that the heavy users' bands will be judged by. */
  heavyLimitsMs: number[];
  /** Users who were requested earlier in the run. */
  touchedIds: Set<string>;
  random: Random;
}

/** How the sweep reaches the target and the clock. */
export interface SweepClient {
  /** Nothing, if the request is not counted. */
  ask(user: User, kind: 'light' | 'heavy' | 'repeat'): Promise<Omit<Touch, 'events' | 'heavy'> | undefined>;
  /** The share of the time budget that is used up. */
  spent(): number;
  stopped(): boolean;
}

/** A band's light users, or its heavy ones. */
export interface SweepBand extends Ranks {
  heavy: boolean;
  touches: Touch[];
  /** Users in it who have not been requested. */
  untouched: number;
}

const SURVEY_HEAVY = 100;
/** The most for a band of heavy users in which some breach, to tell rare spikes from a real share. */
const DOUBTFUL_HEAVY = 500;
/** A breach is costly if it alone takes this share of the budget. */
const COSTLY_SHARE = 1 / 30;
const REPEATS_PER_STRATUM = 6;
const REFINING_TOUCHES = 400;
const TOUCHES_PER_ROUND = 20;
/** Wide rounds show the slope, and narrow ones pin down a step. */
const ROUND_WIDTHS = [2, 1.4, 1.15, 1.05];

function strataOf(population: Population): SweepBand[] {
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

/** Chooses whom to ask, one user at a time. It touches no socket or clock itself. */
export class Sweep {
  readonly strata: SweepBand[];
  private readonly touched = new Set<number>();
  private readonly users = new Map<Touch, User>();
  private refined = 0;
  private costly = 0;

  constructor(
    private readonly plan: SweepPlan,
    private readonly asker: SweepClient,
  ) {
    const { population, touchedIds } = plan;
    this.strata = strataOf(population);
    for (let rank = 0; rank < population.heavy.from; rank++)
      if (touchedIds.has(population.user(rank).id)) this.mark(rank);
  }

  get touches(): Touch[] {
    return this.strata.flatMap((stratum) => stratum.touches);
  }

  get isCensus(): boolean {
    return this.strata.every((stratum) => stratum.untouched === 0);
  }

  async run(): Promise<void> {
    const { population, slo, heavyLimitsMs } = this.plan;
    const limitsMs = [slo.limitMs, ...heavyLimitsMs];
    const enough = Math.min(DOUBTFUL_HEAVY, trialsToProve(1 - slo.quantile) + 1);
    const survey = (stratum: SweepBand): number =>
      stratum.heavy ? Math.max(SURVEY_HEAVY, enough) : Math.min(SURVEY_HEAVY, enough);
    const isDoubtful = ({ heavy, touches }: SweepBand): boolean =>
      heavy && touches.some((touch) => breaches(touch, Math.min(...limitsMs)));

    await this.touchThriftily(this.shortfall(survey), 0.6);
    await this.touchAll([population.all.to - 1], Number.POSITIVE_INFINITY);
    await this.refine(0.85);
    await this.touchAll(
      this.shortfall((stratum) => (isDoubtful(stratum) ? DOUBTFUL_HEAVY : survey(stratum))),
      1,
    );
    await this.refine(1);
    for (const { touches } of this.strata) {
      for (const limitMs of [...limitsMs, Number.POSITIVE_INFINITY]) await this.repeat(loneBreach(touches, limitMs));
    }
  }

  /** The users who bring each stratum up to its quota, each stratum's spread over the list so that drift hits all alike. */
  private shortfall(quotaOf: (stratum: SweepBand) => number): number[] {
    const { random } = this.plan;
    const placed = this.strata.flatMap((stratum) =>
      this.draw(stratum, quotaOf(stratum) - stratum.touches.length).map((rank, index, drawn) => ({
        rank,
        place: (index + random()) / drawn.length,
      })),
    );
    return placed.sort((a, b) => a.place - b.place).map(({ rank }) => rank);
  }

  /** Asks untouched users around the crossing, which is located afresh after each round. */
  private async refine(until: number): Promise<void> {
    const { population, slo } = this.plan;
    for (let round = 0, empty = 0; empty < ROUND_WIDTHS.length && this.refined < REFINING_TOUCHES; round++) {
      if (this.asker.stopped() || this.asker.spent() >= until) return;
      const located = locateCliff(this.touches, slo, false);
      if (located.status !== 'found') return;
      const width = at(ROUND_WIDTHS, round % ROUND_WIDTHS.length);
      const ranks = this.draw(population.between(located.events / width, located.events * width), TOUCHES_PER_ROUND);
      empty = ranks.length === 0 ? empty + 1 : 0;
      this.refined += ranks.length;
      await this.touchThriftily(ranks, until);
    }
  }

  /** Up to `count` untouched users, at random. */
  private draw({ from, to }: Ranks, count: number): number[] {
    const { random } = this.plan;
    const few = to - from <= 10 * (count + this.touched.size);
    const candidates = few
      ? shuffle(
          Array.from({ length: Math.max(0, to - from) }, (_, index) => from + index),
          random,
        )
      : [...new Set(Array.from({ length: 2 * Math.max(0, count) }, () => from + Math.floor(random() * (to - from))))];
    return candidates.filter((rank) => !this.touched.has(rank)).slice(0, Math.max(0, count));
  }

  /**
   * A few timeouts would use up the whole budget. Once two requests have been that costly, the rest are made
   * from the lightest user upwards, and end at the next costly one, which then lies close to the crossing.
   */
  private async touchThriftily(ranks: number[], until: number): Promise<void> {
    await this.touchAll(ranks, until, 2);
    await this.touchAll(
      ranks.toSorted((a, b) => a - b),
      until,
      this.costly + 1,
    );
  }

  private async touchAll(ranks: number[], until: number, maxCostly = Number.POSITIVE_INFINITY): Promise<void> {
    for (const rank of ranks) {
      const spent = this.asker.spent();
      if (this.asker.stopped() || spent >= until || this.costly >= maxCostly) return;
      if (this.touched.has(rank)) continue;
      const user = this.plan.population.user(rank);
      const heavy = rank >= this.plan.population.heavy.from;
      const answer = await this.asker.ask(user, heavy ? 'heavy' : 'light');
      if (!answer) continue;
      const { touches } = this.mark(rank);
      const touch = { ...answer, events: user.events, heavy };
      this.users.set(touch, user);
      touches.push(touch);
      if (this.asker.spent() - spent > COSTLY_SHARE && breaches(touch, this.plan.slo.limitMs)) this.costly++;
      else if (touches.length <= REPEATS_PER_STRATUM && this.asker.spent() < 1) await this.repeat(touch);
    }
  }

  private async repeat(touch: Touch | undefined): Promise<void> {
    const user = touch && this.users.get(touch);
    if (!user || touch.repeat || this.asker.stopped()) return;
    const answer = await this.asker.ask(user, 'repeat');
    touch.repeat = answer && { latencyMs: answer.latencyMs, failed: answer.failed };
  }

  private mark(rank: number): SweepBand {
    const stratum = this.strata.find(({ to }) => rank < to) as SweepBand;
    this.touched.add(rank);
    stratum.untouched--;
    return stratum;
  }
}
