import { unavailable } from '../../base/errors.js';
import { version } from '../../base/version.js';
import type { Warning } from '../../schemas/result.js';
import {
  type FromShardWorker,
  type ShardWorker,
  sharedNow,
  type ToShardWorker,
  type WorkerConfig,
  type WorkerProvider,
} from '../../stress/shards/messages.js';
import { RpcClient } from '../../stress/shards/rpc-client.js';
import { Channel } from '../channel.js';
import { type Cluster, Dispatch, newRun, sharedServerWarnings, tooFewWorkers } from '../dispatch.js';
import { type LoadJob, validated } from '../jobs.js';
import type { Messages } from '../queue.js';
import { packJobPayload } from './job-payload.js';
import { fromWorkerSchema, topicsOf } from './messages.js';

const CLOCK_READINGS = 5;
/** On top of the time that a few messages take. */
const LEAD_MS = 150;

/** One worker's place in a run. Whoever takes its job first has it, and nobody after them. */
class Seat extends RpcClient {
  readonly worker = { label: '', lost: false, clockErrorMs: 0 };
  readonly line: Channel;
  /** The worker's clock less ours. */
  private offsetMs = 0;

  constructor(messages: Messages, job: LoadJob, name: (label: string) => string) {
    super();
    const topics = topicsOf(job);
    this.line = new Channel(messages, { own: topics.coordinator, other: topics.worker }, (given) => {
      const message = validated(fromWorkerSchema, given);
      if ('failure' in message)
        this.hear({
          failure: { ...message.failure, message: `Worker ${this.worker.label}: ${message.failure.message}` },
        });
      else if (!('hello' in message)) this.hear(message as FromShardWorker);
      else if (this.worker.label) this.line.hangUp();
      else {
        this.worker.label = name(message.hello);
        this.line.watch();
      }
    });
    this.line.cut.addEventListener('abort', () => {
      this.worker.lost = true;
      this.end();
    });
  }

  tell(message: ToShardWorker): void {
    const isOrder = typeof message === 'object' && 'order' in message;
    void this.line.send(
      isOrder ? { ...message, order: { ...message.order, startAt: message.order.startAt + this.offsetMs } } : message,
    );
  }

  /** A reading was made within its round trip, so the quickest one places the clock best. Returns the slowest. */
  async readClock(): Promise<number> {
    let [quickestMs, slowestMs] = [Number.POSITIVE_INFINITY, 0];
    for (let reading = 0; reading < CLOCK_READINGS; reading++) {
      const askedAt = sharedNow();
      const theirs = await this.ask<'clock'>('clock');
      if (theirs === undefined) return 0;
      const tripMs = sharedNow() - askedAt;
      if (tripMs < quickestMs) [quickestMs, this.offsetMs] = [tripMs, theirs - (askedAt + tripMs / 2)];
      slowestMs = Math.max(slowestMs, tripMs);
    }
    this.worker.clockErrorMs = Math.max(this.worker.clockErrorMs, quickestMs / 2);
    return slowestMs;
  }
}

/** Hires workers through the queue, with one job for each. It serves one run at a time. */
export class QueueWorkerProvider implements WorkerProvider {
  readonly sharesMemory = false;
  warnings: Warning[] = [];
  private seats: Seat[] = [];
  private dispatch: Dispatch | undefined;

  constructor(private readonly cluster: Cluster) {}

  async start(briefing: WorkerConfig, signal: AbortSignal | undefined): Promise<ShardWorker[]> {
    const { cluster } = this;
    // Before the queue is opened, since packing millions of users could outlast a lease.
    const parcel = await packJobPayload(briefing, cluster.spellings);
    this.warnings = await sharedServerWarnings(cluster);
    const dispatch = new Dispatch(cluster.queue);
    this.dispatch = dispatch;
    const [messages, run] = [await dispatch.open(), newRun()];
    const jobs = Array.from({ length: cluster.workers }, (_, seat): LoadJob => ({ version, run, kind: 'load', seat }));
    const labels: string[] = [];
    const name = (label: string): string => {
      const same = labels.filter((other) => other === label).length;
      labels.push(label);
      return same > 0 ? `${label} (${same + 1})` : label;
    };
    this.seats = jobs.map((job) => new Seat(messages, job, name));
    for (const { line } of this.seats) await dispatch.link.bounded(line.listen());
    await dispatch.add(jobs);
    const deadline = performance.now() + cluster.workerWaitMs;
    await dispatch.until(() => labels.length === jobs.length || performance.now() > deadline, signal);
    if (labels.length < jobs.length) throw tooFewWorkers(labels.length, cluster);
    for (const { line } of this.seats) await dispatch.link.bounded(line.send({ parcel }), 600_000);
    const gone = this.seats.find(({ worker }) => worker.lost);
    if (gone) throw unavailable(`Worker ${gone.worker.label} was lost before any load.`, 'See its log, and run again.');
    return this.seats;
  }

  /** Clocks drift, so they are read before every phase. */
  async leadMs(): Promise<number> {
    return LEAD_MS + 2 * Math.max(...(await Promise.all(this.seats.map((seat) => seat.readClock()))));
  }

  async stop(): Promise<void> {
    for (const { line } of this.seats) line.hangUp();
    await this.dispatch?.close();
  }
}
