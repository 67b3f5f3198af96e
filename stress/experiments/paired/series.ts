import { Histogram } from '../../../base/histogram.js';
import { describeLoad, type PhasePlan } from '../../load/run.js';
import type { PhaseRun } from '../../load/session.js';
import { Recorder } from '../../metrics/recorder.js';
import { throughputOf } from './figures.js';

/** A queue is growing if the end of a block is slower than its start by this factor, and by this share of the block. */
const GROWTH = { factor: 1.05, shareOfBlock: 0.005 };
/** The pauses matter if the service needs this share of a block's time, on average, to finish its requests. */
const LONG_DRAIN_SHARE = 0.25;

/** Joins the blocks of one side into one phase, without the pauses between them. */
export class BlockSeries {
  readonly recorder = new Recorder();
  /** The time over which load was offered. */
  durationMs = 0;
  /** The same, and the time in which the service finished its requests after each block. */
  activeMs = 0;
  count = 0;
  private readonly thirds = [new Histogram(2), new Histogram(2), new Histogram(2)];
  private health: PhaseRun['health'] | undefined;
  private endedAt = 0;

  add(block: PhaseRun, endedAt: number): void {
    const { recorder, durationMs, health } = block;
    const activeMs = endedAt - health.startedAt;
    const earlier = this.health ?? health;
    const meanOf = (name: 'cpuShare' | 'loopShare'): number =>
      (earlier[name] * this.activeMs + health[name] * activeMs) / (this.activeMs + activeMs) || 0;
    this.health = {
      ...earlier,
      cpuShare: meanOf('cpuShare'),
      loopShare: meanOf('loopShare'),
      loopDelayMaxMs: Math.max(earlier.loopDelayMaxMs, health.loopDelayMaxMs),
    };
    if (durationMs > 0) {
      for (const [index, { histogram }] of recorder.windows.spans(durationMs, 3).entries())
        this.thirds[index]?.add(histogram);
    }
    const successWeight = (throughputOf(block) * durationMs) / 1000 / recorder.total.succeeded || 0;
    this.recorder.add(recorder, { fromMs: this.durationMs, durationMs, successWeight });
    this.durationMs += durationMs;
    this.activeMs += activeMs;
    this.endedAt = endedAt;
    this.count++;
  }

  /**
   * Whether the pauses may have made the service look better than it is. Each block starts with an empty queue, so a
   * queue that needs more than one block to build up is never seen at its full length.
   */
  get mayHideQueue(): boolean {
    const [startMs = 0, , endMs = 0] = this.thirds.map((third) => third.quantileMs(0.5));
    const isGrowing =
      endMs > Math.max(GROWTH.factor * startMs, startMs + (GROWTH.shareOfBlock * this.durationMs) / this.count);
    return isGrowing || this.activeMs - this.durationMs > LONG_DRAIN_SHARE * this.durationMs;
  }

  phase({ name, load }: Pick<PhasePlan, 'name' | 'load'>): PhaseRun {
    const { recorder, durationMs, activeMs, count, endedAt } = this;
    const health = this.health ?? { startedAt: endedAt, cpuShare: 0, loopShare: 0, loopDelayMaxMs: 0 };
    const blocks = { count, activeMs, wallMs: endedAt - health.startedAt };
    return { name, ...describeLoad(load), recorder, durationMs, health, blocks };
  }
}
