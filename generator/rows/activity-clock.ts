import { at, countUpTo, floatAt } from '../../base/arrays.js';
import { DAY_MS, HOUR_MS } from '../../base/quantities.js';

/** Relative activity on each day of the week, starting with Sunday. */
const WEEKDAY_WEIGHTS = [1.25, 0.9, 0.85, 0.85, 0.9, 1.05, 1.3];
const BUSIEST_HOUR_UTC = 18;

/** The busiest hour is this much above the day's mean activity, and the quietest hour this much below it. */
const DAILY_SWING = 0.7;

/** The most positions that an hour can span. */
export const BUSIEST_WEIGHT = Math.max(...WEEKDAY_WEIGHTS) * (1 + DAILY_SWING);

function hourWeight(hour: number): number {
  const weekday = new Date(hour * HOUR_MS).getUTCDay();
  return (
    at(WEEKDAY_WEIGHTS, weekday) * (1 + DAILY_SWING * Math.cos((2 * Math.PI * ((hour % 24) - BUSIEST_HOUR_UTC)) / 24))
  );
}

/** The positions that were computed last. Most tables of a schema have the same period, so they can share them. */
let latest: { key: string; positions: Float64Array } | undefined;

function positionsOf(startMs: number, hours: number, flat: boolean): Float64Array {
  const key = `${startMs} ${hours} ${flat}`;
  if (latest?.key === key) return latest.positions;
  const positions = new Float64Array(hours + 1);
  for (let hour = 0; hour < hours; hour++)
    positions[hour + 1] = floatAt(positions, hour) + (flat ? 1 : hourWeight(startMs / HOUR_MS + hour));
  latest = { key, positions };
  return positions;
}

/**
 * A clock that runs fast in busy hours and slowly in quiet hours. Its readings are called positions. Events that are
 * spread evenly over positions have a daily and weekly pattern in real time.
 */
export class ActivityClock {
  private readonly startMs: number;
  /** The position at the start of each hour, and at the end of the last. */
  private readonly positions: Float64Array;
  /** The hour of the last lookup. The next lookup is likely to be in the same hour. */
  private hour = 0;

  constructor(
    earliestMs: number,
    private readonly endMs: number,
    /** Turns off the daily and weekly pattern, so that every hour is one position long. */
    flat = false,
  ) {
    this.startMs = Math.floor(earliestMs / DAY_MS) * DAY_MS;
    const hours = Math.ceil((endMs - this.startMs) / HOUR_MS);
    this.positions = positionsOf(this.startMs, hours, flat);
  }

  positionOf(timeMs: number): number {
    const hours = (timeMs - this.startMs) / HOUR_MS;
    const hour = Math.min(Math.floor(hours), this.positions.length - 2);
    const from = floatAt(this.positions, hour);
    return from + (hours - hour) * (floatAt(this.positions, hour + 1) - from);
  }

  /** Converts a position to a time. A higher position never gives an earlier time, and every time is before `endMs`. */
  timeAt(position: number): number {
    if (!(position >= floatAt(this.positions, this.hour) && position < floatAt(this.positions, this.hour + 1)))
      this.hour = Math.min(countUpTo(this.positions, position), this.positions.length - 1) - 1;
    const { hour } = this;
    const from = floatAt(this.positions, hour);
    const intoHourMs = Math.floor(((position - from) / (floatAt(this.positions, hour + 1) - from)) * HOUR_MS);
    return Math.min(this.endMs - 1, this.startMs + hour * HOUR_MS + intoHourMs);
  }
}
