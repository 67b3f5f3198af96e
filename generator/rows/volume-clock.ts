import { at, countUpTo, floatAt, sumOf } from '../../base/arrays.js';
import { valueAtQuantile } from '../../base/quantiles.js';
import type { TablePlan } from '../blueprint.js';
import { ActivityClock } from './activity-clock.js';

/** Converts between a time and the share of a table's rows that are older, by the volume in each part of its period. */
export class VolumeClock {
  private readonly clock: ActivityClock;
  /** At the start of each part and at the end of the last: the share of the rows so far, and the clock's position. */
  private readonly shares: Float64Array;
  private readonly positions: number[];

  constructor(
    volume: number[],
    private readonly period: TablePlan['period'],
  ) {
    const { fromMs, toMs } = period;
    const total = sumOf(volume, Number);
    this.clock = new ActivityClock(fromMs, toMs);
    this.shares = new Float64Array(volume.length + 1);
    for (const [part, share] of volume.entries()) this.shares[part + 1] = floatAt(this.shares, part) + share / total;
    this.positions = Array.from(this.shares, (_, part) =>
      this.clock.positionOf(fromMs + ((toMs - fromMs) * part) / volume.length),
    );
  }

  /** The share of the rows that lie in the first share `elapsed` of the period. */
  shareAfter(elapsed: number): number {
    return valueAtQuantile([...this.shares], elapsed);
  }

  shareAt(timeMs: number): number {
    const { fromMs, toMs } = this.period;
    const parts = this.positions.length - 1;
    const part = Math.min(parts - 1, Math.floor((parts * (timeMs - fromMs)) / (toMs - fromMs)));
    const from = at(this.positions, part);
    const into = (this.clock.positionOf(timeMs) - from) / (at(this.positions, part + 1) - from);
    return floatAt(this.shares, part) + into * (floatAt(this.shares, part + 1) - floatAt(this.shares, part));
  }

  /** A larger share never gives an earlier time. */
  timeAt(share: number): number {
    const part = Math.min(this.positions.length - 1, countUpTo(this.shares, share)) - 1;
    const from = floatAt(this.shares, part);
    const into = Math.min(1, (share - from) / (floatAt(this.shares, part + 1) - from) || 0);
    const start = at(this.positions, part);
    return Math.max(this.period.fromMs, this.clock.timeAt(start + into * (at(this.positions, part + 1) - start)));
  }
}
