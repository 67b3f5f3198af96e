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
import { engineOf } from '../database/open.js';
import { driverUrl, labelOf } from '../database/postgres/url.js';
import { QUEUE_SCHEMA } from '../schemas/manifest.js';

// Jobs go through a BullMQ queue. Messages go through its relay, whose leases say who is alive by the server's clock.

const NAME = 'cliffgate';
/** A process that has not reached the queue for this long counts as gone. */
export const LEASE_MS = 5000;
const CONNECT_MS = 10_000;
const CLOSE_MS = 3000;

const JOB_OPTIONS = { removeOnComplete: true, removeOnFail: { age: 3600 } };
const WORKER_OPTIONS = {
  // On Postgres a job's lock goes by the workers' own clocks, so it must outlast their disagreement.
  lockDuration: 10_000,
  lockRenewTime: 2000,
  stalledInterval: 2000,
  maxStalledCount: 3,
  runRetryDelay: 1000,
} satisfies Partial<WorkerOptions>;

export type Jobs = Pick<Queue, 'addBulk' | 'remove' | 'getFailed'>;
export type Messages = Pick<Relay, 'publish' | 'subscribe' | 'on' | 'off'>;

interface Part {
  waitUntilReady(): Promise<unknown>;
  close(): Promise<void>;
  on(event: 'error', listener: (error: Error) => void): unknown;
}

type Processor = (job: Job) => Promise<void>;

interface Backend {
  label: string;
  relay(): Messages & Part;
  jobs(): Jobs & Part;
  worker(process: Processor): Part;
}

const RELAY_OPTIONS = { namespace: NAME, leaseDuration: LEASE_MS, heartbeatInterval: 1000, blockTimeout: 1000 };

function onPostgres(url: string): Backend {
  // Nothing in the queue is worth a wait for the disk. A URL's options would displace BullMQ's own search path.
  const connection = {
    connectionString: driverUrl(url, '--queue', `-c synchronous_commit=off -c search_path=${QUEUE_SCHEMA}`),
    connectionTimeoutMillis: CONNECT_MS,
    schema: QUEUE_SCHEMA,
    max: 1,
  };
  return {
    label: labelOf(url, '--queue'),
    // BullMQ migrates under an advisory lock, so that any number may start at once.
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

function onRedis(url: string): Backend {
  const parsed = URL.canParse(url) ? new URL(url) : undefined;
  if (!parsed || !/^rediss?:$/.test(parsed.protocol) || !/^(\/\d*)?$/.test(parsed.pathname) || parsed.hash) {
    throw badInput(
      '--queue is neither a Postgres nor a Redis URL.',
      'Write postgres://user@host/database or redis://host:6379, with special characters percent-encoded.',
    );
  }
  // ioredis knows the scheme in lower case only, and does not tell TLS the server's name.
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

/** The connections of one process to the queue. Whatever is opened on it, `close` must follow. */
export class QueueLink {
  /** Never holds a password. */
  readonly label: string;
  private readonly backend: Backend;
  private readonly parts: Part[] = [];
  private lastError: unknown;

  constructor(
    url: string,
    private readonly onError?: (error: Error) => void,
  ) {
    this.backend = engineOf(url) === 'postgres' ? onPostgres(url) : onRedis(url);
    this.label = this.backend.label;
  }

  /** The first thing to open, since it sets up an empty database. */
  messages(): Promise<Messages> {
    return this.open(this.backend.relay());
  }

  jobs(): Promise<Jobs> {
    return this.open(this.backend.jobs());
  }

  /** Takes jobs, one at a time. Its `close` waits for the one under way. */
  work(process: Processor): Promise<Pick<Part, 'close'>> {
    return this.open(this.backend.worker(process));
  }

  /** Redis' client would wait for ever on a server that is away. */
  async bounded<T>(work: Promise<T>, limitMs = CONNECT_MS): Promise<T> {
    const stop = new AbortController();
    const late = setTimeout(limitMs, undefined, { signal: stop.signal }).then(() => {
      throw this.lastError ?? new Error('no answer');
    });
    try {
      return await Promise.race([work, late]);
    } catch (error) {
      throw unavailable(
        `Cannot use the queue at ${this.label}: ${messageOf(error).replace(/\.$/, '')}.`,
        'Check that its server is running, and --queue. On Postgres its user must be allowed to create a schema.',
      );
    } finally {
      stop.abort();
    }
  }

  async close(): Promise<void> {
    await this.bounded(Promise.all(this.parts.splice(0).map((part) => part.close())), CLOSE_MS).catch(() => {});
  }

  private async open<P extends Part>(part: P): Promise<P> {
    let isReady = false;
    this.parts.push(part);
    part.on('error', (error) => {
      this.lastError = error;
      if (isReady) this.onError?.(error);
    });
    await this.bounded(part.waitUntilReady());
    isReady = true;
    return part;
  }
}
