import { on, setMaxListeners } from 'node:events';
import type { MessagePort } from 'node:worker_threads';
import { at } from '../../base/arrays.js';
import { CliffgateError } from '../../base/errors.js';
import type { DrawCounters, Sharding } from '../../targets/capabilities.js';
import { openTarget } from '../../targets/open.js';
import { NO_USER } from '../../targets/target.js';
import { randomOf } from '../../values/random.js';
import { type Observer, observerOf, type Tick } from '../load/observer.js';
import { parsePace } from '../load/pacers.js';
import { preflight } from '../load/prepare.js';
import { runPhase } from '../load/run.js';
import { probeContext, type Session } from '../load/session.js';
import { SharedCounters, shareOf } from '../load/shared-counters.js';
import { pack } from '../metrics/pack.js';
import { inTurn, Population } from '../population/population.js';
import {
  type FromShardWorker,
  type ShardPlan,
  type ShardResponses,
  sharedNow,
  type ToShardWorker,
  type WorkerConfig,
} from './messages.js';
import { TracingCounters } from './trace.js';

/** A copy of the target, which sends its shard of each phase. */
class Copy {
  private readonly ownSeed: number;
  private readonly session: Session;
  private readonly sharding: Sharding;
  private readonly population: Population | undefined;

  constructor(
    private readonly briefing: WorkerConfig,
    index: number,
    signal: AbortSignal,
    private readonly post: (message: FromShardWorker) => void,
  ) {
    const { seed, maxInFlight, users, warmedUsers } = briefing;
    // The schedule is the same for every hand, and all other choices are its own.
    this.ownSeed = Math.floor(2 ** 32 * randomOf(seed, 'hand', String(index))());
    const target = openTarget({ target: briefing.target, db: '', seed: this.ownSeed });
    this.sharding = target.capabilities.sharding as Sharding;
    this.population = users && new Population(users);
    this.session = { target, seed, other: inTurn(warmedUsers), maxInFlight, signal };
  }

  async open(numbering: DrawCounters): Promise<ShardResponses['open']> {
    const [{ target }, { handover, warmedUsers }] = [this.session, this.briefing];
    await target.capabilities.files?.load();
    Object.assign(this.sharding.numbering, numbering);
    if (handover) this.sharding.importState(handover);
    await target.open(probeContext(this.session));
    if (!handover) await preflight(this.session, at(warmedUsers, 0));
    return { counters: numbering.counters };
  }

  async run(order: ShardPlan, numbering: DrawCounters): Promise<ShardResponses['order']> {
    const { session, population } = this;
    const { plan, load, traffic, index, count } = order;
    Object.assign(this.sharding.numbering, numbering);
    const users = traffic
      ? (population?.picker(population.all, traffic, this.ownSeed, plan.name) ?? (() => NO_USER))
      : session.other;
    const tracing = order.board ? undefined : new TracingCounters(order, 'rate' in load ? count : load.concurrency);
    const startAt = order.startAt - sharedNow() + performance.now();
    const shard = { index, count, startAt, board: tracing ?? new SharedCounters(order.board) };
    const paced =
      'rate' in load ? { rate: load.rate, pace: load.pace === undefined ? undefined : parsePace(load.pace) } : load;
    const phase = await runPhase(
      { ...session, maxInFlight: shareOf(session.maxInFlight, shard) },
      { ...plan, load: paced, users, shard, observer: this.forwarding(plan.name) },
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

  private forwarding(name: string): Observer {
    const onSnapshot = this.briefing.wantsPulses ? () => {} : undefined;
    const { pulses } = observerOf({ ...this.session, onSnapshot }, { name });
    const tick = (state: Tick): void => this.post({ tick: pack({ ...state, gathered: pulses?.drain() }) });
    return { pulses, tick, end: tick };
  }
}

/** Makes this thread a hand, until it is told to finish or fails. */
export async function runShardWorker(port: MessagePort, brief: () => Promise<WorkerConfig>): Promise<void> {
  const post = (message: FromShardWorker): void => port.postMessage(message);
  const stop = new AbortController();
  setMaxListeners(0, stop.signal);
  port.on('message', (message: ToShardWorker) => message === 'stop' && stop.abort());
  let copy: Copy | undefined;
  let last: FromShardWorker | undefined;
  try {
    for await (const [message] of on(port, 'message') as AsyncIterable<[ToShardWorker]>) {
      if (message === 'finish') break;
      if (message === 'stop') continue;
      if (message === 'clock') post({ answer: sharedNow() });
      else if ('open' in message) {
        copy = new Copy(await brief(), message.open.index, stop.signal, post);
        post({ answer: await copy.open(message.numbering) });
      } else if (copy) post({ answer: await copy.run(message.order, message.numbering) });
    }
    last = copy && { answer: await copy.finish() };
  } catch (error) {
    if (!(error instanceof CliffgateError)) throw error;
    last = { failure: { kind: error.kind, message: error.message, hint: error.hint } };
  } finally {
    await copy?.close();
  }
  if (last) post(last);
}
