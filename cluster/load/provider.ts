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
import type { Messages } from '../backends.js';
import { Channel } from '../channel.js';
import { type Cluster, JobDispatcher, newRunId, sharedServerWarnings, tooFewWorkers } from '../dispatch.js';
import { type LoadJob, validated } from '../jobs.js';
import { packJobPayload } from './job-payload.js';
import { fromWorkerSchema, topicsOf } from './messages.js';

const CLOCK_READINGS = 5;
/** A phase starts this long after it is announced, plus the time that a few messages take. */
const LEAD_MS = 150;
const PAYLOAD_TIMEOUT_MS = 600_000;

/**
 * The coordinator's connection to one worker. The first worker that takes the job keeps this shard, and no other worker
 * can take it over.
 */
class RemoteShardWorker extends RpcClient {
  readonly worker = { label: '', lost: false, clockErrorMs: 0 };
  readonly channel: Channel;
  /** The worker's clock minus the coordinator's clock. */
  private offsetMs = 0;

  /** `register` is called when a worker joins, and returns a label for it that is unique in the run. */
  constructor(messages: Messages, job: LoadJob, register: (label: string) => string) {
    super();
    const topics = topicsOf(job);
    this.channel = new Channel(messages, { own: topics.coordinator, other: topics.worker }, (given) => {
      const message = validated(fromWorkerSchema, given);
      if ('failure' in message)
        this.receive({
          failure: { ...message.failure, message: `Worker ${this.worker.label}: ${message.failure.message}` },
        });
      else if (!('hello' in message)) this.receive(message as FromShardWorker);
      // A second worker has taken the same job, so its messages could not be told from the first one's.
      else if (this.worker.label) this.channel.close();
      else {
        this.worker.label = register(message.hello);
        this.channel.startHeartbeat();
      }
    });
    this.channel.closed.addEventListener('abort', () => {
      this.worker.lost = true;
      this.end();
    });
  }

  post(message: ToShardWorker): void {
    const startsPhase = typeof message === 'object' && 'run' in message;
    void this.channel.send(
      startsPhase ? { ...message, run: { ...message.run, startAt: message.run.startAt + this.offsetMs } } : message,
    );
  }

  /**
   * Measures the offset of the worker's clock, and returns the slowest round trip in ms. The worker reads its clock at
   * some point during a round trip, so the quickest trip gives the best estimate.
   */
  async readClock(): Promise<number> {
    let quickestMs = Number.POSITIVE_INFINITY;
    let slowestMs = 0;
    for (let reading = 0; reading < CLOCK_READINGS; reading++) {
      const askedAt = sharedNow();
      const workerNow = await this.call<'clock'>('clock');
      if (workerNow === undefined) return 0;
      const tripMs = sharedNow() - askedAt;
      if (tripMs < quickestMs) {
        quickestMs = tripMs;
        this.offsetMs = workerNow - (askedAt + tripMs / 2);
      }
      slowestMs = Math.max(slowestMs, tripMs);
    }
    this.worker.clockErrorMs = Math.max(this.worker.clockErrorMs, quickestMs / 2);
    return slowestMs;
  }
}

/** Starts remote workers through the queue, with one job for each worker. It serves one run at a time. */
export class QueueWorkerProvider implements WorkerProvider {
  readonly sharesMemory = false;
  warnings: Warning[] = [];
  private workers: RemoteShardWorker[] = [];
  private dispatcher: JobDispatcher | undefined;

  constructor(private readonly cluster: Cluster) {}

  async start(config: WorkerConfig, signal: AbortSignal | undefined): Promise<ShardWorker[]> {
    const { cluster } = this;
    // This comes before the queue is opened, because packing millions of users could take longer than a lease.
    const payload = await packJobPayload(config, cluster.unexpandedTexts);
    this.warnings = await sharedServerWarnings(cluster);
    const dispatcher = new JobDispatcher(cluster.queue);
    this.dispatcher = dispatcher;
    await this.waitForWorkers(dispatcher, signal);
    for (const { channel } of this.workers)
      await dispatcher.link.bounded(channel.send({ payload }), PAYLOAD_TIMEOUT_MS);
    const lost = this.workers.find(({ worker }) => worker.lost);
    if (lost)
      throw unavailable(
        `Worker ${lost.worker.label} was lost before any load.`,
        "See the worker's log, and run again.",
      );
    return this.workers;
  }

  /** Adds one job for each worker, and waits until every job has been taken. */
  private async waitForWorkers(dispatcher: JobDispatcher, signal: AbortSignal | undefined): Promise<void> {
    const { cluster } = this;
    const messages = await dispatcher.open();
    const run = newRunId();
    const jobs = Array.from(
      { length: cluster.workers },
      (_, shard): LoadJob => ({ version, run, kind: 'load', shard }),
    );
    const labels: string[] = [];
    const register = (label: string): string => {
      const same = labels.filter((other) => other === label).length;
      labels.push(label);
      return same > 0 ? `${label} (${same + 1})` : label;
    };
    this.workers = jobs.map((job) => new RemoteShardWorker(messages, job, register));
    for (const { channel } of this.workers) await dispatcher.link.bounded(channel.listen());
    await dispatcher.add(jobs);
    const deadline = performance.now() + cluster.workerWaitMs;
    await dispatcher.until(() => labels.length === jobs.length || performance.now() > deadline, signal);
    if (labels.length < jobs.length) throw tooFewWorkers(labels.length, cluster);
  }

  /** Clocks drift, so they are read before every phase. */
  async leadMs(): Promise<number> {
    return LEAD_MS + 2 * Math.max(...(await Promise.all(this.workers.map((worker) => worker.readClock()))));
  }

  async stop(): Promise<void> {
    for (const { channel } of this.workers) channel.close();
    await this.dispatcher?.close();
  }
}
