import { firstIndex, floatAt, sumOf, uint32At } from '../../base/arrays.js';
import { streamOf } from '../../values/random.js';
import type { Rhythm, TablePlan } from '../blueprint.js';
import { Placements } from './placements.js';
import { GRID_CELLS, type Schedule } from './schedule.js';
import { VolumeClock } from './volume-clock.js';

/** About this many events are enough to find how the positions of all of them are spread. */
const SAMPLED_EVENTS = 1_000_000;

/** A schedule in which users come in sessions, and leave. */
export class RhythmSchedule implements Schedule {
  private readonly clock: VolumeClock;
  private readonly placements: Placements;
  /** The share of all events that lie before each cell of the grid. */
  private readonly before = new Float64Array(GRID_CELLS + 1);
  private readonly tickMs: number;

  /** With `earliestMs`, no event of a user is before that user's time in it. An unknown time is NaN. */
  constructor(
    private readonly counts: Uint32Array,
    { name, period }: TablePlan,
    rhythm: Rhythm,
    seed: number,
    private readonly earliestMs?: Float64Array,
  ) {
    this.tickMs = period.tickMs ?? 0;
    this.clock = new VolumeClock(rhythm.volume, period);
    // The start is moved up to a second later, so that rounding an event's time cannot put it before the user's start.
    const floorOf = (timeMs: number): number =>
      timeMs >= period.fromMs && timeMs < period.toMs
        ? this.clock.shareAt(Math.min(period.toMs - 1, Math.ceil(timeMs / 1000) * 1000 + 2))
        : 0;
    const shareAfter = (elapsed: number): number => this.clock.shareAfter(elapsed);
    this.placements = new Placements(counts, rhythm, earliestMs?.map(floorOf), shareAfter, seed, name);
    this.countPositions(streamOf(seed, name, 'sampled positions'));
  }

  position(user: number, event: number): number {
    return this.placements.position(user, event);
  }

  eventsBefore(user: number, count: number, boundary: number): number {
    return firstIndex(0, count, (event) => this.position(user, event) >= boundary);
  }

  /**
   * The positions are only roughly even. Replacing a position by its rank keeps the order of the rows, and makes the
   * volume exact. That could move an event before its user's earliest time, so it is done only if there is none.
   */
  timeAt(position: number, user: number, event: number): number {
    const timeMs = this.clock.timeAt(this.earliestMs ? position : this.rankOf(position));
    // If a user's times must differ, each event moves back by one tick for each event that follows it.
    return timeMs - this.tickMs * (uint32At(this.counts, user) - 1 - event);
  }

  firstTimeOf(user: number): number {
    return uint32At(this.counts, user) > 0 ? this.timeAt(this.position(user, 0), user, 0) : Number.POSITIVE_INFINITY;
  }

  boundaries(sliceCount: number): number[] {
    const { before } = this;
    return Array.from({ length: sliceCount - 1 }, (_, slice) => {
      const share = (slice + 1) / sliceCount;
      const cell = firstIndex(0, GRID_CELLS - 1, (index) => floatAt(before, index + 1) >= share);
      const from = floatAt(before, cell);
      return (cell + (share - from) / (floatAt(before, cell + 1) - from)) / GRID_CELLS;
    });
  }

  private rankOf(position: number): number {
    const place = Math.min(position, 1) * GRID_CELLS;
    const cell = Math.min(GRID_CELLS - 1, Math.floor(place));
    const from = floatAt(this.before, cell);
    return from + (place - cell) * (floatAt(this.before, cell + 1) - from);
  }

  private countPositions(jitter: (user: number) => number): void {
    const { counts, before } = this;
    const total = sumOf(counts, Number);
    const stride = Math.ceil(total / SAMPLED_EVENTS);
    for (let user = 0; user < counts.length; user++) {
      const count = uint32At(counts, user);
      const samples = Math.ceil(count / stride);
      const shift = jitter(user);
      for (let sample = 0; sample < samples; sample++) {
        const position = this.position(user, Math.floor(((sample + shift) * count) / samples));
        const next = 1 + Math.min(GRID_CELLS - 1, Math.floor(position * GRID_CELLS));
        before[next] = floatAt(before, next) + count / samples / total;
      }
    }
    for (let cell = 0; cell < GRID_CELLS; cell++) before[cell + 1] = floatAt(before, cell + 1) + floatAt(before, cell);
  }
}
