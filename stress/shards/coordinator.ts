import { at, entryOf } from '../../base/arrays.js';
import type { Warning, WorkerResult } from '../../schemas/result.js';
import type { Sharding } from '../../targets/capabilities.js';
import { observerOf } from '../load/observer.js';
import type { PhasePlan } from '../load/run.js';
import type { PhaseRun, Session } from '../load/session.js';
import { SharedCounters } from '../load/shared-counters.js';
import { unpack } from '../metrics/pack.js';
import { summariseShard } from '../metrics/summary.js';
import type { Traffic } from '../population/population.js';
import { follow, merged } from './merge.js';
import {
  type ShardResponses,
  type ShardTask,
  type ShardWorker,
  sharedNow,
  type WorkerConfig,
  type WorkerProvider,
} from './messages.js';

/** The hands that send a run's phases of load. Probes, the sweep and the blast stay on the caller's thread. */
export class Coordinator {
  private hands: ShardWorker[] = [];
  private readonly shards = new Map<ShardWorker, WorkerResult['phases']>();
  private readonly stop = (): void => {
    for (const hand of this.hands) hand.tell('stop');
  };

  constructor(
    private readonly session: Session,
    private readonly workerProvider: WorkerProvider,
  ) {}

  /** Once the first request has been made. Whether or not it succeeds, `close` must follow. */
  async open(given: Pick<WorkerConfig, 'target' | 'users' | 'warmedUsers'>): Promise<void> {
    const { seed, maxInFlight, onSnapshot, signal } = this.session;
    const handover = this.workerProvider.sharesMemory ? this.sharding.exportState() : undefined;
    const briefing = { ...given, seed, maxInFlight, handover, wantsPulses: onSnapshot !== undefined };
    this.hands = await this.workerProvider.start(briefing, signal);
    if (signal?.aborted) this.stop();
    signal?.addEventListener('abort', this.stop);
    await this.askEach<'open'>(this.hands, (index) => ({ open: { index } }));
  }

  /** The whole load is shared among the hands that are left. Without traffic, it asks for the users set aside for warming up. */
  async run(whole: Omit<PhasePlan, 'users'>, traffic?: Traffic): Promise<PhaseRun> {
    const { load, ...plan } = whole;
    const leadMs = await this.workerProvider.leadMs();
    const hands = this.hands
      .filter(({ worker }) => !worker?.lost)
      .slice(0, 'rate' in load ? this.session.maxInFlight : load.concurrency);
    const startedAt = performance.now() + leadMs;
    const order = {
      plan,
      load: 'rate' in load ? { rate: load.rate, pace: load.pace?.name } : load,
      traffic,
      count: hands.length,
      startAt: sharedNow() + leadMs,
      board: this.workerProvider.sharesMemory ? new SharedCounters().memory : undefined,
    };
    const unfollow = follow(hands, observerOf(this.session, plan), startedAt);
    const answers = await this.askEach<'order'>(hands, (index) => ({ order: { ...order, index } })).finally(unfollow);
    for (const [hand, answer] of answers)
      if (hand.worker && traffic) entryOf(this.shards, hand, () => []).push(summariseShard(merged(whole, [answer], 0)));
    const phase = merged(whole, [...answers.values()], startedAt);
    if (this.workerProvider.sharesMemory) phase.health.threads = hands.length;
    return { ...phase, isPartial: answers.size < Math.max(1, hands.length) };
  }

  /** Adds the hands' connections and tokens to the target's own. */
  async finish(): Promise<{ workers?: WorkerResult[]; warnings: Warning[] }> {
    const answers = await Promise.all(this.hands.map((hand) => hand.ask<'finish'>('finish')));
    for (const answer of answers) if (answer) this.sharding.addTotals(unpack(answer.totals));
    const workers = this.hands.flatMap((hand) =>
      hand.worker ? { ...hand.worker, phases: this.shards.get(hand) ?? [] } : [],
    );
    return {
      workers: workers.length > 0 ? workers : undefined,
      warnings: [...this.workerProvider.warnings, ...answers.flatMap((answer) => answer?.warnings ?? [])],
    };
  }

  async close(): Promise<void> {
    this.session.signal?.removeEventListener('abort', this.stop);
    await this.workerProvider.stop();
  }

  /** The answers of those that were not lost. Hands that cannot share the counters of values take their numbers in turn. */
  private async askEach<K extends 'open' | 'order'>(
    hands: ShardWorker[],
    taskOf: (index: number) => ShardTask,
  ): Promise<Map<ShardWorker, ShardResponses[K]>> {
    const [{ counters }, { sharesMemory }] = [this.sharding.numbering, this.workerProvider];
    const asked = hands.map((hand, index) => {
      const numbering = sharesMemory
        ? { counters, step: 1 }
        : { counters: counters.map((next) => next + index), step: hands.length };
      return hand.ask<K>({ ...taskOf(index), numbering });
    });
    const answers = new Map<ShardWorker, ShardResponses[K]>();
    for (const [index, answer] of (await Promise.all(asked)).entries()) {
      if (!answer) continue;
      answers.set(at(hands, index), answer);
      if (!sharesMemory) counters.set(counters.map((next, name) => Math.max(next, at(answer.counters, name) - index)));
    }
    return answers;
  }

  private get sharding(): Sharding {
    return this.session.target.capabilities.sharding as Sharding;
  }
}
