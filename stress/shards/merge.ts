import { sumOf } from '../../base/arrays.js';
import type { Clock } from '../load/clock.js';
import { type Observer, type PhaseStatus, TICK_MS } from '../load/observer.js';
import { describeLoad, type PhasePlan } from '../load/run.js';
import type { PhaseRun } from '../load/session.js';
import { unpack } from '../metrics/pack.js';
import { Recorder } from '../metrics/recorder.js';
import type { ShardResponses, ShardWorker } from './messages.js';
import { stallIn } from './trace.js';

/**
 * Merges the shards into the phase that a single thread would have recorded. Each figure of the load generator's
 * health is the worst among the shard workers.
 */
export function mergeShards(
  plan: Omit<PhasePlan, 'users'>,
  responses: ShardResponses['run'][],
  startedAt: number,
): PhaseRun {
  const shards = responses.map(({ phase }) => unpack(phase));
  const recorder = new Recorder(plan.durationMs);
  for (const shard of shards) recorder.add(shard.recorder);
  const { stallMs, withoutLagMs } = stallIn(responses.flatMap(({ trace }) => trace ?? []));
  recorder.recordSilence(stallMs, stallMs - withoutLagMs);
  const highest = (figureOf: (shard: PhaseRun) => number): number => Math.max(0, ...shards.map(figureOf));
  const health = {
    startedAt,
    cpuShare: highest((shard) => shard.health.cpuShare),
    loopShare: highest((shard) => shard.health.loopShare),
    loopDelayMaxMs: highest((shard) => shard.health.loopDelayMaxMs),
  };
  const durationMs = highest((shard) => shard.durationMs);
  return { name: plan.name, ...describeLoad(plan.load), recorder, health, durationMs };
}

/** Reports the combined progress of the shard workers to an observer, until the returned function is called. */
export function followWorkers(
  clock: Clock,
  shardWorkers: ShardWorker[],
  observer: Observer,
  startedAt: number,
): () => void {
  const latest = new Map<ShardWorker, PhaseStatus>();
  for (const shardWorker of shardWorkers) {
    shardWorker.onTick = (packed) => {
      const { samples, ...status } = unpack(packed);
      latest.set(shardWorker, status);
      if (samples) observer.snapshots?.add(samples);
    };
  }
  const combined = (): PhaseStatus => ({
    elapsedMs: Math.max(0, clock.now() - startedAt),
    sent: sumOf(latest.values(), ({ sent }) => sent),
    inFlight: sumOf(latest, ([{ worker }, { inFlight }]) => (worker?.lost ? 0 : inFlight)),
    totals: [...latest.values()].flatMap(({ totals }) => totals),
  });
  const stopTicking = clock.every(TICK_MS, () => latest.size > 0 && observer.tick(combined()));
  return () => {
    stopTicking();
    observer.end(combined());
  };
}
