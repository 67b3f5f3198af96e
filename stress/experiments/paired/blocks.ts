import { randomOf } from '../../../values/random.js';
import { type Observer, observerOf, type PhaseStatus } from '../../load/observer.js';
import type { PhasePlan } from '../../load/run.js';
import type { PhaseRun, Session } from '../../load/session.js';
import { type BlockFigures, figuresOf } from './figures.js';
import { balancedOrder, type Side, type Sides } from './order.js';
import { BlockSeries } from './series.js';

// Sends one load to two services in turns. Measuring both in one run is known as duet benchmarking (Bulej and others,
// ICPE 2020). That method runs them at the same time; here they alternate, because they may share a database.

export type BlockPlan = Omit<PhasePlan, 'users'>;

/** Sends one block to one side. It resolves when the service has finished the block's requests. */
export type BlockSender = (plan: BlockPlan) => Promise<PhaseRun>;

export interface BlockPair extends Sides<BlockFigures> {
  isCandidateFirst: boolean;
}

/** The shorter a block is, the more of the machine's drift cancels out. These limits keep it a fair sample of the load. */
const BLOCK = { usualMs: 200, minMs: 50, latencies: 2, requests: 10 };
/** A phase is cut into about `usual` pairs if its blocks can be that short, and never into fewer than `min`. */
const PAIRS = { usual: 50, min: 10 };

/** One phase of load that both sides receive. */
export class PairedBlocks {
  readonly pairs: BlockPair[] = [];
  readonly series: Sides<BlockSeries> = { candidate: new BlockSeries(), current: new BlockSeries() };
  private readonly nextOrder: () => [Side, Side];
  /** How much of the phase each side has been sent, in milliseconds or in requests. */
  private sentAmount = 0;

  /** `session` is the candidate's. Its progress and its snapshots describe the candidate. */
  constructor(
    private readonly session: Session,
    private readonly senders: Sides<BlockSender>,
    private readonly plan: BlockPlan,
    private readonly firstHeavyBand: number,
  ) {
    this.nextOrder = balancedOrder(randomOf(session.seed, 'order', plan.name));
  }

  /** Sends pairs of blocks until each side has had this duration, or the plan's requests. It can be called again. */
  async runUntil(durationMs: number | undefined): Promise<void> {
    const { session, plan } = this;
    const total = durationMs ?? plan.requests ?? 0;
    const { candidate } = this.series;
    const startedAt = session.clock.now() - candidate.activeMs;
    // The pauses are left out of the observer's time, so that it reports the rates within the blocks.
    const clock = { ...session.clock, now: () => startedAt + candidate.activeMs };
    const observer = observerOf({ ...session, clock }, { name: plan.name, durationMs });
    const blockObserver: Observer = { snapshots: observer.snapshots, tick: () => {}, end: () => {} };
    const status = (): PhaseStatus => ({
      elapsedMs: candidate.durationMs,
      leftMs: durationMs && 2 * (durationMs - candidate.durationMs),
      sent: candidate.recorder.sent,
      inFlight: 0,
      totals: [candidate.recorder.total],
    });
    while (total - this.sentAmount > 1e-6 && !session.signal?.aborted) {
      await this.runPair(this.nextBlock(total, durationMs === undefined), blockObserver);
      observer.tick(status());
    }
    observer.end(status());
  }

  phaseOf(side: Side): PhaseRun {
    return this.series[side].phase(this.plan);
  }

  private nextBlock(total: number, isCounted: boolean): BlockPlan {
    const { plan, sentAmount } = this;
    const left = total - sentAmount;
    const wanted = isCounted ? this.blockRequests(total) : this.blockMs(total);
    // The rest of the phase is cut evenly, so that no short block is left at its end.
    const even = left / Math.max(1, Math.round(left / wanted));
    const amount = isCounted ? Math.ceil(even) : even;
    this.sentAmount += amount;
    const index = this.pairs.length;
    if (isCounted) return { ...plan, requests: amount, block: { index } };
    return { ...plan, durationMs: amount, block: { index, slice: { fromMs: sentAmount, phaseMs: total } } };
  }

  private blockMs(phaseMs: number): number {
    const { load } = this.plan;
    const latenciesMs = Object.values(this.series).map(({ recorder }) => recorder.busyMs / recorder.total.count || 0);
    const neededMs = Math.max(
      Math.min(BLOCK.usualMs, phaseMs / PAIRS.usual),
      BLOCK.minMs,
      BLOCK.latencies * Math.max(...latenciesMs),
      'rate' in load ? (1000 * BLOCK.requests) / load.rate : 0,
    );
    return Math.min(neededMs, phaseMs / PAIRS.min);
  }

  private blockRequests(requests: number): number {
    const { load } = this.plan;
    const inFlight = 'rate' in load ? 1 : load.concurrency;
    const needed = Math.max(requests / PAIRS.usual, BLOCK.latencies * inFlight);
    // A block with fewer requests than the concurrency would not be the load that the user asked for.
    return Math.max(inFlight, Math.min(needed, requests / PAIRS.min));
  }

  private async runPair(block: BlockPlan, observer: Observer): Promise<void> {
    const order = this.nextOrder();
    const figures: Partial<Sides<BlockFigures>> = {};
    for (const side of order) {
      if (this.session.signal?.aborted) return;
      const series = this.series[side];
      const phase = await this.senders[side]({
        ...block,
        observer: side === 'candidate' ? observer : { ...observer, snapshots: undefined },
        sampledCounts: series.recorder.sampledCounts,
      });
      series.add(phase, this.session.clock.now());
      figures[side] = figuresOf(phase, this.firstHeavyBand);
    }
    const { candidate, current } = figures;
    if (candidate && current && !this.session.signal?.aborted)
      this.pairs.push({ candidate, current, isCandidateFirst: order[0] === 'candidate' });
  }
}
