import { sumOf } from '../../base/arrays.js';
import { type Observer, TICK_MS, type Tick } from '../load/observer.js';
import { describeLoad, type PhasePlan } from '../load/run.js';
import type { PhaseRun } from '../load/session.js';
import { unpack } from '../metrics/pack.js';
import { Recorder } from '../metrics/recorder.js';
import type { ShardResponses, ShardWorker } from './messages.js';
import { stallIn } from './trace.js';

/** A phase as one thread would have recorded it. The generator's health is that of its worst hand. */
export function merged(
  plan: Omit<PhasePlan, 'users'>,
  answers: ShardResponses['order'][],
  startedAt: number,
): PhaseRun {
  const shards = answers.map(({ phase }) => unpack(phase));
  const recorder = new Recorder(plan.durationMs);
  for (const shard of shards) recorder.add(shard.recorder);
  const { stallMs, withoutLagMs } = stallIn(answers.flatMap(({ trace }) => trace ?? []));
  recorder.recordSilence(stallMs, stallMs - withoutLagMs);
  const most = (of: (shard: PhaseRun) => number): number => Math.max(0, ...shards.map(of));
  const health = {
    startedAt,
    cpuShare: most((shard) => shard.health.cpuShare),
    loopShare: most((shard) => shard.health.loopShare),
    loopDelayMaxMs: most((shard) => shard.health.loopDelayMaxMs),
  };
  return { name: plan.name, ...describeLoad(plan.load), recorder, health, durationMs: most((one) => one.durationMs) };
}

/** Gives an observer the sum of the hands' ticks, until the function that this returns is called. */
export function follow(hands: ShardWorker[], observer: Observer, startedAt: number): () => void {
  const latest = new Map<ShardWorker, Tick>();
  for (const hand of hands) {
    hand.onTick = (packed) => {
      const { gathered, ...tick } = unpack(packed);
      latest.set(hand, tick);
      if (gathered) observer.pulses?.add(gathered);
    };
  }
  const state = (): Tick => ({
    elapsedMs: Math.max(0, performance.now() - startedAt),
    sent: sumOf(latest.values(), ({ sent }) => sent),
    inFlight: sumOf(latest, ([{ worker }, { inFlight }]) => (worker?.lost ? 0 : inFlight)),
    totals: [...latest.values()].flatMap(({ totals }) => totals),
  });
  const timer = setInterval(() => latest.size > 0 && observer.tick(state()), TICK_MS);
  return () => {
    clearInterval(timer);
    observer.end(state());
  };
}
