import { at, firstIndex, floatAt, uint32At } from '../../base/arrays.js';
import type { Stream } from '../../values/random.js';
import type { Lifetimes } from './lifetimes.js';
import { GRID_CELLS, type Schedule } from './schedule.js';

/**
 * If a user has n events, the user's active period is cut into n equal parts with one event in each. The number of
 * events before any moment can therefore be computed directly.
 */
export class EvenSchedule implements Schedule {
  private readonly starts: Float64Array;
  private readonly end: number;

  constructor(
    private readonly counts: Uint32Array,
    private readonly lifetimes: Lifetimes,
    private readonly jitter: Stream,
  ) {
    this.starts = lifetimes.starts;
    this.end = lifetimes.end;
  }

  position(user: number, event: number): number {
    const start = floatAt(this.starts, user);
    const count = uint32At(this.counts, user);
    const jitter = this.jitter(user, event);
    const { tick } = this.lifetimes;
    if (tick === 0) return start + ((this.end - start) * (event + jitter)) / count;
    // Each event has its own range of whole ticks and takes one tick of that range, so no two events share a tick.
    const ticks = this.lifetimes.capacity(user);
    const first = Math.floor((event * ticks) / count);
    return start + tick * (first + Math.floor(jitter * (Math.floor(((event + 1) * ticks) / count) - first)));
  }

  eventsBefore(user: number, count: number, boundary: number): number {
    const start = floatAt(this.starts, user);
    if (boundary <= start) return 0;
    // Start just below the estimate and let `position` decide, so that neighbouring slices always agree.
    let event = Math.max(0, Math.min(count, Math.floor((count * (boundary - start)) / (this.end - start)) - 1));
    while (event < count && this.position(user, event) < boundary) event++;
    return event;
  }

  timeAt(position: number): number {
    return this.lifetimes.clock.timeAt(position);
  }

  /** The slices get shorter over time, because activity grows as users join. */
  boundaries(sliceCount: number): number[] {
    const cellWidth = this.end / GRID_CELLS;
    const joining = new Float64Array(GRID_CELLS);
    this.counts.forEach((count, user) => {
      const cell = Math.min(GRID_CELLS - 1, Math.floor(floatAt(this.starts, user) / cellWidth));
      joining[cell] = at(joining, cell) + count / (GRID_CELLS - cell);
    });
    let perCell = 0;
    let total = 0;
    const cumulative = joining.map((added) => {
      perCell += added;
      total += perCell;
      return total;
    });
    return Array.from({ length: sliceCount - 1 }, (_, slice) => {
      const rows = (total * (slice + 1)) / sliceCount;
      const cell = firstIndex(0, GRID_CELLS - 1, (index) => at(cumulative, index) >= rows);
      const before = cumulative[cell - 1] ?? 0;
      return (cell + (rows - before) / (at(cumulative, cell) - before)) * cellWidth;
    });
  }
}
