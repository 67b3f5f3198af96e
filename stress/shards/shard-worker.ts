import { on, setMaxListeners } from 'node:events';
import type { MessagePort } from 'node:worker_threads';
import { at } from '../../base/arrays.js';
import { CliffgateError } from '../../base/errors.js';
import type { DrawCounters, Sharding } from '../../targets/capabilities.js';
import { openTarget } from '../../targets/open.js';
import { NO_USER } from '../../targets/target.js';
import { randomOf } from '../../values/random.js';
import { realClock } from '../load/clock.js';
import { type Observer, observerOf, type PhaseStatus } from '../load/observer.js';
import { parsePace } from '../load/pacers.js';
import { preflight } from '../load/prepare.js';
import { pickerNameOf, runPhase } from '../load/run.js';
import { probeContext, type Session } from '../load/session.js';
import { SharedCounters, shareOf } from '../load/shared-counters.js';
import { pack } from '../metrics/pack.js';
import { Population, roundRobin } from '../population/population.js';
import {
  type FromShardWorker,
  type ShardPlan,
  type ShardResponses,
  sharedNow,
  type ToShardWorker,
  type WorkerConfig,
} from './messages.js';
import { TracingCounters } from './trace.js';

/** Owns a copy of the target, and sends one shard of each phase to it. */
class ShardRunner {
  private readonly ownSeed: number;
  private readonly session: Session;
  private readonly sharding: Sharding;
  private readonly population: Population | undefined;

  constructor(
    private readonly config: WorkerConfig,
    index: number,
    signal: AbortSignal,
    private readonly post: (message: FromShardWorker) => void,
  ) {
    const { seed, maxInFlight, users, warmedUsers } = config;
    // All shard workers use the run's seed for the schedule, and their own seed for every other choice. The label
    // 'hand' is part of the seed: with another label, the same --seed would request different users and values.
    this.ownSeed = Math.floor(2 ** 32 * randomOf(seed, 'hand', String(index))());
    const target = openTarget({ target: config.target, db: '', seed: this.ownSeed });
    this.sharding = target.capabilities.sharding as Sharding;
    this.population = users && new Population(users);
    this.session = { target, clock: realClock, seed, nextWarmUpUser: roundRobin(warmedUsers), maxInFlight, signal };
  }

  async open(numbering: DrawCounters): Promise<ShardResponses['open']> {
    const { target } = this.session;
    const { targetState, warmedUsers } = this.config;
    await target.capabilities.files?.load();
    Object.assign(this.sharding.numbering, numbering);
    if (targetState) this.sharding.importState(targetState);
    await target.open(probeContext(this.session));
    if (!targetState) await preflight(this.session, at(warmedUsers, 0));
    return { counters: numbering.counters };
  }

  async run(shardPlan: ShardPlan, numbering: DrawCounters): Promise<ShardResponses['run']> {
    const { session, population } = this;
    const { plan, load, traffic, index, count } = shardPlan;
    Object.assign(this.sharding.numbering, numbering);
    const users = traffic
      ? (population?.picker(population.all, traffic, this.ownSeed, pickerNameOf(plan)) ?? (() => NO_USER))
      : session.nextWarmUpUser;
    const slots = 'rate' in load ? count : load.concurrency;
    const tracing = shardPlan.countersMemory ? undefined : new TracingCounters(shardPlan, slots);
    const startAt = shardPlan.startAt - sharedNow() + session.clock.now();
    const shard = { index, count, startAt, counters: tracing ?? new SharedCounters(shardPlan.countersMemory) };
    const paced =
      'rate' in load ? { rate: load.rate, pace: load.pace === undefined ? undefined : parsePace(load.pace) } : load;
    const phase = await runPhase(
      { ...session, maxInFlight: shareOf(session.maxInFlight, shard) },
      { ...plan, load: paced, users, shard, observer: this.forwardingObserver(plan.name) },
    );
    return { counters: numbering.counters, phase: pack(phase), trace: tracing?.trace() };
  }

  async finish(): Promise<ShardResponses['finish']> {
    const { review } = this.session.target.capabilities;
    const { warnings = [] } = (await review?.wholeRun([], probeContext(this.session))) ?? {};
    return { totals: pack(this.sharding.totals()), warnings };
  }

  close(): Promise<void> {
    return this.session.target.close();
  }

  /** An observer that sends the phase's progress and samples to the coordinator. */
  private forwardingObserver(name: string): Observer {
    const onSnapshot = this.config.wantsSnapshots ? () => {} : undefined;
    const { snapshots } = observerOf({ ...this.session, onSnapshot }, { name });
    const tick = (status: PhaseStatus): void => this.post({ tick: pack({ ...status, samples: snapshots?.drain() }) });
    return { snapshots, tick, end: tick };
  }
}

/** Runs this thread as a shard worker, until the coordinator tells it to finish or it fails. */
export async function runShardWorker(port: MessagePort, loadConfig: () => Promise<WorkerConfig>): Promise<void> {
  const post = (message: FromShardWorker): void => port.postMessage(message);
  const stop = new AbortController();
  setMaxListeners(0, stop.signal);
  port.on('message', (message: ToShardWorker) => message === 'stop' && stop.abort());
  let runner: ShardRunner | undefined;
  let lastMessage: FromShardWorker | undefined;
  try {
    for await (const [message] of on(port, 'message') as AsyncIterable<[ToShardWorker]>) {
      if (message === 'finish') break;
      if (message === 'stop') continue;
      if (message === 'clock') post({ response: sharedNow() });
      else if ('open' in message) {
        runner = new ShardRunner(await loadConfig(), message.open.index, stop.signal, post);
        post({ response: await runner.open(message.numbering) });
      } else if (runner) post({ response: await runner.run(message.run, message.numbering) });
    }
    lastMessage = runner && { response: await runner.finish() };
  } catch (error) {
    if (!(error instanceof CliffgateError)) throw error;
    lastMessage = { failure: { kind: error.kind, message: error.message, hint: error.hint } };
  } finally {
    await runner?.close();
  }
  if (lastMessage) post(lastMessage);
}
