import { isIP } from 'node:net';
import { setTimeout } from 'node:timers/promises';
import {
  createPostgresBackend,
  createPostgresRelayBackend,
  type Job,
  Queue,
  Relay,
  Worker,
  type WorkerOptions,
} from 'bullmq';
import { badInput, messageOf, unavailable } from '../base/errors.js';
import { driverUrl, isPostgresUrl, labelOf } from '../database/postgres/url.js';
import { QUEUE_SCHEMA } from '../schemas/manifest.js';

// Jobs go through a BullMQ queue, and messages go through BullMQ's relay. The relay's leases tell which processes are
// alive, by the server's clock. BullMQ keeps both in Postgres or in Redis, whatever engine the database under test has.

const NAME = 'cliffgate';
/** A process that has not contacted the queue for this long is considered dead. */
export const LEASE_MS = 5000;
const CONNECT_MS = 10_000;
const CLOSE_MS = 3000;

const JOB_OPTIONS = { removeOnComplete: true, removeOnFail: { age: 3600 } };
const WORKER_OPTIONS = {
  // On Postgres, a job's lock expires by the workers' own clocks, so it must last longer than those clocks differ.
  lockDuration: 10_000,
  lockRenewTime: 2000,
  stalledInterval: 2000,
  maxStalledCount: 3,
  runRetryDelay: 1000,
} satisfies Partial<WorkerOptions>;

export type Jobs = Pick<Queue, 'addBulk' | 'remove' | 'getFailed'>;
export type Messages = Pick<Relay, 'publish' | 'subscribe' | 'on' | 'off'>;

/** What BullMQ's queue, worker and relay have in common. */
interface QueueClient {
  waitUntilReady(): Promise<unknown>;
  close(): Promise<void>;
  on(event: 'error', listener: (error: Error) => void): unknown;
}

type Processor = (job: Job) => Promise<void>;

interface Backend {
  label: string;
  relay(): Messages & QueueClient;
  jobs(): Jobs & QueueClient;
  worker(process: Processor): QueueClient;
}

const RELAY_OPTIONS = { namespace: NAME, leaseDuration: LEASE_MS, heartbeatInterval: 1000, blockTimeout: 1000 };

function postgresBackend(url: string): Backend {
  // The queue holds nothing that must survive a crash, so a commit does not wait for the disk. The search path is set
  // here because options in the URL replace the search path that BullMQ sets.
  const connection = {
    connectionString: driverUrl(url, '--queue', `-c synchronous_commit=off -c search_path=${QUEUE_SCHEMA}`),
    connectionTimeoutMillis: CONNECT_MS,
    schema: QUEUE_SCHEMA,
    max: 1,
  };
  return {
    label: labelOf(url, '--queue'),
    // BullMQ creates its tables under an advisory lock, so any number of processes may start at once.
    relay: () =>
      new Relay({
        ...RELAY_OPTIONS,
        connection: { ...connection, migrate: true },
        backend: createPostgresRelayBackend,
      }),
    jobs: () => new Queue(NAME, { connection, defaultJobOptions: JOB_OPTIONS }, createPostgresBackend),
    worker: (process) => new Worker(NAME, process, { ...WORKER_OPTIONS, connection }, createPostgresBackend),
  };
}

function redisBackend(url: string): Backend {
  const parsed = URL.canParse(url) ? new URL(url) : undefined;
  if (!parsed || !/^rediss?:$/.test(parsed.protocol) || !/^(\/\d*)?$/.test(parsed.pathname) || parsed.hash) {
    throw badInput(
      '--queue is neither a Postgres nor a Redis URL.',
      'Write postgres://user@host/database or redis://host:6379, with special characters percent-encoded.',
    );
  }
  // ioredis recognises the scheme only in lower case, and does not pass the server's name to TLS.
  const isNamed = parsed.protocol === 'rediss:' && !isIP(parsed.hostname.replace(/^\[|\]$/g, ''));
  const tls = isNamed ? { tls: { servername: parsed.hostname } } : {};
  const shared = { connection: { url: parsed.href, ...tls, retryStrategy: () => 500 }, prefix: NAME };
  return {
    label: `${parsed.protocol}//${parsed.host}${parsed.pathname}`,
    relay: () => new Relay({ ...RELAY_OPTIONS, ...shared }),
    jobs: () => new Queue(NAME, { ...shared, defaultJobOptions: JOB_OPTIONS }),
    worker: (process) => new Worker(NAME, process, { ...WORKER_OPTIONS, ...shared }),
  };
}

/** One process's connections to the queue. After opening any of them, the caller must call `close`. */
export class QueueLink {
  /** The name of the queue in messages. It never contains a password. */
  readonly label: string;
  private readonly backend: Backend;
  private readonly clients: QueueClient[] = [];
  private lastError: unknown;

  constructor(
    url: string,
    private readonly onError?: (error: Error) => void,
  ) {
    this.backend = isPostgresUrl(url) ? postgresBackend(url) : redisBackend(url);
    this.label = this.backend.label;
  }

  /** Opens the relay. Call this first, because it creates BullMQ's tables in an empty database. */
  messages(): Promise<Messages> {
    return this.open(this.backend.relay());
  }

  jobs(): Promise<Jobs> {
    return this.open(this.backend.jobs());
  }

  /** Starts to process jobs, one at a time. The returned `close` waits for the current job to finish. */
  work(process: Processor): Promise<Pick<QueueClient, 'close'>> {
    return this.open(this.backend.worker(process));
  }

  /** Waits for `work`, but fails after `limitMs`. The Redis client would wait for ever for a server that is down. */
  async bounded<T>(work: Promise<T>, limitMs = CONNECT_MS): Promise<T> {
    const stop = new AbortController();
    const timeout = setTimeout(limitMs, undefined, { signal: stop.signal }).then(() => {
      throw this.lastError ?? new Error('no answer');
    });
    try {
      return await Promise.race([work, timeout]);
    } catch (error) {
      throw unavailable(
        `Cannot use the queue at ${this.label}: ${messageOf(error).replace(/\.$/, '')}.`,
        'Check --queue, and that its server is running. On Postgres, the user in the URL must be allowed to create a schema.',
      );
    } finally {
      stop.abort();
    }
  }

  async close(): Promise<void> {
    await this.bounded(Promise.all(this.clients.splice(0).map((client) => client.close())), CLOSE_MS).catch(() => {});
  }

  private async open<P extends QueueClient>(client: P): Promise<P> {
    let isReady = false;
    this.clients.push(client);
    client.on('error', (error) => {
      this.lastError = error;
      if (isReady) this.onError?.(error);
    });
    await this.bounded(client.waitUntilReady());
    isReady = true;
    return client;
  }
}
