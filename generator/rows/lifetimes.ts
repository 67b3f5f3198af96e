import { floatAt } from '../../base/arrays.js';
import { DAY_MS, HOUR_MS } from '../../base/quantities.js';
import type { TablePlan } from '../blueprint.js';
import { ActivityClock, BUSIEST_WEIGHT } from './activity-clock.js';

/** The period in which each user is active, measured in positions of an `ActivityClock`. */
export class Lifetimes {
  readonly clock: ActivityClock;
  readonly starts: Float64Array;
  readonly end: number;
  /** The smallest distance between two events of one user. It is 0 if two events may have the same time. */
  readonly tick: number;

  /** A user whose start time is unknown, or outside the period, is active for the whole period. */
  constructor(sinceMs: Float64Array, { fromMs, toMs, tickMs = 0 }: TablePlan['period']) {
    const daily = tickMs >= DAY_MS;
    this.clock = new ActivityClock(fromMs, toMs, daily);
    this.end = this.clock.positionOf(toMs);
    this.tick = (tickMs / HOUR_MS) * (daily ? 1 : 1.01 * BUSIEST_WEIGHT);
    this.starts = sinceMs.map((since) => {
      const startMs = since >= fromMs && since < toMs ? since : fromMs;
      // The start is moved up to a second later, so that rounding an event's time cannot put it before the user's
      // start.
      const clearMs = daily ? Math.ceil(startMs / DAY_MS) * DAY_MS : Math.ceil(startMs / 1000) * 1000 + 1;
      return this.clock.positionOf(Math.min(clearMs, daily ? toMs : toMs - 1));
    });
  }

  /** The most events that fit in a user's active period. */
  capacity(user: number): number {
    return this.tick === 0 ? Infinity : Math.floor((this.end - floatAt(this.starts, user)) / this.tick);
  }
}
