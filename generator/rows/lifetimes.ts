import { floatAt } from '../../base/arrays.js';
import { DAY_MS, HOUR_MS } from '../../base/quantities.js';
import type { Table } from '../blueprint.js';
import { BUSIEST_WEIGHT, Rhythm } from './rhythm.js';

/** The time in which each user is active, as positions on a rhythm. */
export class Lifetimes {
  readonly rhythm: Rhythm;
  readonly starts: Float64Array;
  readonly end: number;
  /** The least distance between two events of one user. 0 where they may coincide. */
  readonly tick: number;

  /** A user whose start is unknown, or outside the period, is active throughout it. */
  constructor(sinceMs: Float64Array, { fromMs, toMs, tickMs = 0 }: Table['period']) {
    const daily = tickMs >= DAY_MS;
    this.rhythm = new Rhythm(fromMs, toMs, daily);
    this.end = this.rhythm.positionOf(toMs);
    this.tick = (tickMs / HOUR_MS) * (daily ? 1 : 1.01 * BUSIEST_WEIGHT);
    this.starts = sinceMs.map((since) => {
      const startMs = since >= fromMs && since < toMs ? since : fromMs;
      // Up to a second later, so that no rounding of an event's time puts it before its user's start.
      const clearMs = daily ? Math.ceil(startMs / DAY_MS) * DAY_MS : Math.ceil(startMs / 1000) * 1000 + 1;
      return this.rhythm.positionOf(Math.min(clearMs, daily ? toMs : toMs - 1));
    });
  }

  /** The most events that a user has room for. */
  capacity(user: number): number {
    return this.tick === 0 ? Infinity : Math.floor((this.end - floatAt(this.starts, user)) / this.tick);
  }
}
