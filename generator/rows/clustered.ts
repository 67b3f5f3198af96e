import { countUpTo, floatAt, uint32At } from '../../base/arrays.js';
import type { Schedule } from './schedule.js';
import type { Slice } from './timeline.js';

/** Slices a table in which each user's rows lie together, in time order, and the users follow each other. */
export class ClusteredRows {
  /** The number of rows before each user. */
  private readonly before: Float64Array;

  constructor(
    private readonly counts: Uint32Array,
    private readonly schedule: Schedule,
    private readonly sliceRows: number,
  ) {
    this.before = new Float64Array(counts.length + 1);
    for (const [user, count] of counts.entries()) this.before[user + 1] = floatAt(this.before, user) + count;
  }

  slice(index: number): Slice {
    const { before, counts, schedule } = this;
    const firstRow = index * this.sliceRows;
    const length = Math.min(this.sliceRows, floatAt(before, counts.length) - firstRow);
    const slice = {
      firstRow,
      users: new Uint32Array(length),
      ordinals: new Uint32Array(length),
      timesMs: new Float64Array(length),
    };
    let user = countUpTo(before, firstRow) - 1;
    let event = firstRow - floatAt(before, user);
    for (let row = 0; row < length; row++, event++) {
      for (; event >= uint32At(counts, user); event = 0) user++;
      slice.users[row] = user;
      slice.ordinals[row] = event;
      slice.timesMs[row] = schedule.timeAt(schedule.position(user, event), user, event);
    }
    return slice;
  }
}
