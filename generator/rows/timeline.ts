import { at, firstIndex, floatAt, uint32At } from '../../base/arrays.js';
import type { Stream } from '../../values/random.js';
import type { Lifetimes } from './lifetimes.js';
import { sortedOrder } from './sort.js';

/** Consecutive rows of a per-user table. */
export interface Slice {
  firstRow: number;
  users: Uint32Array;
  /** Each row's position among the rows of its user. */
  ordinals: Uint32Array;
  timesMs: Float64Array;
}

/** The number of time steps used to balance the slices. It affects the sizes of the slices, but never the rows. */
const GRID_CELLS = 65_536;

/**
 * Decides when each user's events happen. If a user has n events, the user's active period is cut into n equal parts
 * with one event in each. The number of events before any moment can therefore be computed directly, and any slice of
 * time can be made without making the others.
 */
export class Timeline {
  private readonly starts: Float64Array;
  private readonly end: number;
  private readonly boundaries: number[];
  /**
   * Where the last slice ended: each user's next event, that event's position, and the number of rows so far. It makes
   * consecutive slices faster, and has no effect on the rows.
   */
  private cursor: { to: number; rows: number; events: Uint32Array; positions: Float64Array } | undefined;

  constructor(
    private readonly counts: Uint32Array,
    private readonly lifetimes: Lifetimes,
    private readonly jitter: Stream,
    sliceCount: number,
  ) {
    this.starts = lifetimes.starts;
    this.end = lifetimes.end;
    this.boundaries = this.balance(sliceCount);
  }

  /** The rows of one slice of time, in time order. */
  slice(index: number): Slice {
    const from = at(this.boundaries, index);
    const to = at(this.boundaries, index + 1);
    const users: number[] = [];
    const ordinals: number[] = [];
    const positions: number[] = [];
    const cursor = this.cursorBefore(from);
    let firstRow = cursor.rows;
    for (let user = 0; user < this.counts.length; user++) {
      let position = floatAt(cursor.positions, user);
      if (position >= to) continue;
      let event = uint32At(cursor.events, user);
      if (position < from) {
        event = this.eventsBefore(user, from);
        firstRow += event - uint32At(cursor.events, user);
        position = this.position(user, event);
      }
      for (; position < to; position = this.position(user, ++event)) {
        users.push(user);
        ordinals.push(event);
        positions.push(position);
      }
      cursor.events[user] = event;
      cursor.positions[user] = position;
    }
    Object.assign(cursor, { to, rows: firstRow + users.length });
    const keys = new Float64Array(positions);
    const slice = {
      firstRow,
      users: new Uint32Array(keys.length),
      ordinals: new Uint32Array(keys.length),
      timesMs: new Float64Array(keys.length),
    };
    const order = sortedOrder(keys);
    for (let row = 0; row < order.length; row++) {
      slice.users[row] = users[uint32At(order, row)] as number;
      slice.ordinals[row] = ordinals[uint32At(order, row)] as number;
      slice.timesMs[row] = this.lifetimes.clock.timeAt(floatAt(keys, uint32At(order, row)));
    }
    return slice;
  }

  private cursorBefore(boundary: number): NonNullable<Timeline['cursor']> {
    if (this.cursor && this.cursor.to <= boundary) return this.cursor;
    const positions = new Float64Array(this.counts.length).fill(Number.NEGATIVE_INFINITY);
    this.cursor = { to: 0, rows: 0, events: new Uint32Array(this.counts.length), positions };
    return this.cursor;
  }

  /** The clock position of a user's event. It is Infinity after the user's last event. */
  private position(user: number, event: number): number {
    const start = floatAt(this.starts, user);
    const count = uint32At(this.counts, user);
    if (event >= count) return Number.POSITIVE_INFINITY;
    const jitter = this.jitter(user, event);
    const { tick } = this.lifetimes;
    if (tick === 0) return start + ((this.end - start) * (event + jitter)) / count;
    // Each event has its own range of whole ticks and takes one tick of that range, so no two events share a tick.
    const ticks = this.lifetimes.capacity(user);
    const first = Math.floor((event * ticks) / count);
    return start + tick * (first + Math.floor(jitter * (Math.floor(((event + 1) * ticks) / count) - first)));
  }

  private eventsBefore(user: number, boundary: number): number {
    const start = floatAt(this.starts, user);
    if (boundary <= start) return 0;
    const count = uint32At(this.counts, user);
    // Start just below the estimate and let `position` decide, so that neighbouring slices always agree.
    let event = Math.max(0, Math.min(count, Math.floor((count * (boundary - start)) / (this.end - start)) - 1));
    while (event < count && this.position(user, event) < boundary) event++;
    return event;
  }

  /**
   * Chooses slice boundaries that give each slice about the same number of rows, although activity grows as users join.
   */
  private balance(sliceCount: number): number[] {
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
    const inner = Array.from({ length: sliceCount - 1 }, (_, slice) => {
      const rows = (total * (slice + 1)) / sliceCount;
      const cell = firstIndex(0, GRID_CELLS - 1, (index) => at(cumulative, index) >= rows);
      const before = cumulative[cell - 1] ?? 0;
      return (cell + (rows - before) / (at(cumulative, cell) - before)) * cellWidth;
    });
    return [0, ...inner, Number.POSITIVE_INFINITY];
  }
}
