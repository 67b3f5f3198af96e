import { at, floatAt, uint32At } from '../../base/arrays.js';
import type { Schedule } from './schedule.js';
import { sortedOrder } from './sort.js';

/** Consecutive rows of a per-user table. */
export interface Slice {
  firstRow: number;
  users: Uint32Array;
  /** Each row's position among the rows of its user. */
  ordinals: Uint32Array;
  timesMs: Float64Array;
}

/** Slices a table whose rows are in time order, so that the rows of different users are interleaved. */
export class Timeline {
  private readonly boundaries: number[];
  /**
   * Where the last slice ended: each user's next event, that event's position, and the number of rows so far. It makes
   * consecutive slices faster, and has no effect on the rows.
   */
  private cursor: { to: number; rows: number; events: Uint32Array; positions: Float64Array } | undefined;

  constructor(
    private readonly counts: Uint32Array,
    private readonly schedule: Schedule,
    sliceCount: number,
  ) {
    this.boundaries = [0, ...schedule.boundaries(sliceCount), Number.POSITIVE_INFINITY];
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
        event = this.schedule.eventsBefore(user, uint32At(this.counts, user), from);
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
      const place = uint32At(order, row);
      const user = users[place] as number;
      const event = ordinals[place] as number;
      slice.users[row] = user;
      slice.ordinals[row] = event;
      slice.timesMs[row] = this.schedule.timeAt(floatAt(keys, place), user, event);
    }
    return slice;
  }

  private cursorBefore(boundary: number): NonNullable<Timeline['cursor']> {
    if (this.cursor && this.cursor.to <= boundary) return this.cursor;
    const positions = new Float64Array(this.counts.length).fill(Number.NEGATIVE_INFINITY);
    this.cursor = { to: 0, rows: 0, events: new Uint32Array(this.counts.length), positions };
    return this.cursor;
  }

  /** It is Infinity after the user's last event. */
  private position(user: number, event: number): number {
    return event < uint32At(this.counts, user) ? this.schedule.position(user, event) : Number.POSITIVE_INFINITY;
  }
}
