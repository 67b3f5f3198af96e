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
import { followWorkers, mergeShards } from './merge.js';
import {
  type ShardResponses,
  type ShardTask,
  type ShardWorker,
  sharedNow,
  type WorkerConfig,
  type WorkerProvider,
} from './messages.js';

/**
 * Splits each phase of load among the shard workers, and merges their results. Probes, the sweep and the blast stay on
 * the caller's thread.
 */
export class Coordinator {
  private shardWorkers: ShardWorker[] = [];
  private readonly phasesByWorker = new Map<ShardWorker, WorkerResult['phases']>();
  private readonly stop = (): void => {
    for (const shardWorker of this.shardWorkers) shardWorker.post('stop');
  };

  constructor(
    private readonly session: Session,
    private readonly workerProvider: WorkerProvider,
  ) {}

  /** Starts the shard workers. Call it after the run's first request, and call `close` afterwards even if it fails. */
  async open(given: Pick<WorkerConfig, 'target' | 'users' | 'warmedUsers'>): Promise<void> {
    const { seed, maxInFlight, onSnapshot, signal } = this.session;
    const targetState = this.workerProvider.sharesMemory ? this.sharding.exportState() : undefined;
    const config = { ...given, seed, maxInFlight, targetState, wantsSnapshots: onSnapshot !== undefined };
    this.shardWorkers = await this.workerProvider.start(config, signal);
    if (signal?.aborted) this.stop();
    signal?.addEventListener('abort', this.stop);
    await this.callEach<'open'>(this.shardWorkers, (index) => ({ open: { index } }));
  }

  /**
   * Runs one phase. The shard workers that have not been lost share the whole load. Without `traffic`, they request
   * the users who are set aside for the warm-up.
   */
  async run(wholePlan: Omit<PhasePlan, 'users'>, traffic?: Traffic): Promise<PhaseRun> {
    const { clock, maxInFlight } = this.session;
    const { load, endsEarly: _, sampledCounts: __, observer, ...plan } = wholePlan;
    const leadMs = await this.workerProvider.leadMs();
    const active = this.shardWorkers
      .filter(({ worker }) => !worker?.lost)
      .slice(0, 'rate' in load ? maxInFlight : load.concurrency);
    const startedAt = clock.now() + leadMs;
    const shardPlan = {
      plan,
      load: 'rate' in load ? { rate: load.rate, pace: load.pace?.name } : load,
      traffic,
      count: active.length,
      startAt: sharedNow() + leadMs,
      countersMemory: this.workerProvider.sharesMemory ? new SharedCounters().memory : undefined,
    };
    const stopFollowing = followWorkers(clock, active, observer ?? observerOf(this.session, plan), startedAt);
    const taskOf = (index: number): ShardTask => ({ run: { ...shardPlan, index } });
    const responses = await this.callEach<'run'>(active, taskOf).finally(stopFollowing);
    for (const [shardWorker, response] of responses) {
      if (!shardWorker.worker || !traffic) continue;
      entryOf(this.phasesByWorker, shardWorker, () => []).push(summariseShard(mergeShards(wholePlan, [response], 0)));
    }
    const phase = mergeShards(wholePlan, [...responses.values()], startedAt);
    if (this.workerProvider.sharesMemory) phase.health.threads = active.length;
    return { ...phase, isPartial: responses.size < Math.max(1, active.length) };
  }

  /** Ends the shard workers' work, and adds their counts of connections and tokens to the target's own. */
  async finish(): Promise<{ workers?: WorkerResult[]; warnings: Warning[] }> {
    const responses = await Promise.all(this.shardWorkers.map((shardWorker) => shardWorker.call<'finish'>('finish')));
    for (const response of responses) if (response) this.sharding.addTotals(unpack(response.totals));
    const workers = this.shardWorkers.flatMap((shardWorker) =>
      shardWorker.worker ? { ...shardWorker.worker, phases: this.phasesByWorker.get(shardWorker) ?? [] } : [],
    );
    return {
      workers: workers.length > 0 ? workers : undefined,
      warnings: [...this.workerProvider.warnings, ...responses.flatMap((response) => response?.warnings ?? [])],
    };
  }

  async close(): Promise<void> {
    this.session.signal?.removeEventListener('abort', this.stop);
    await this.workerProvider.stop();
  }

  /**
   * Gives each shard worker its task, and returns the responses of the workers that were not lost. Workers that share
   * no memory cannot share the draw counters, so each of n such workers takes every nth draw.
   */
  private async callEach<K extends 'open' | 'run'>(
    shardWorkers: ShardWorker[],
    taskOf: (index: number) => ShardTask,
  ): Promise<Map<ShardWorker, ShardResponses[K]>> {
    const { counters } = this.sharding.numbering;
    const { sharesMemory } = this.workerProvider;
    const calls = shardWorkers.map((shardWorker, index) => {
      const numbering = sharesMemory
        ? { counters, step: 1 }
        : { counters: counters.map((next) => next + index), step: shardWorkers.length };
      return shardWorker.call<K>({ ...taskOf(index), numbering });
    });
    const responses = new Map<ShardWorker, ShardResponses[K]>();
    for (const [index, response] of (await Promise.all(calls)).entries()) {
      if (!response) continue;
      responses.set(at(shardWorkers, index), response);
      if (sharesMemory) continue;
      counters.set(counters.map((next, value) => Math.max(next, at(response.counters, value) - index)));
    }
    return responses;
  }

  private get sharding(): Sharding {
    return this.session.target.capabilities.sharding as Sharding;
  }
}
