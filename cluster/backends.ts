import { isIP } from 'node:net';
import {
  createPostgresBackend,
  createPostgresRelayBackend,
  type Job,
  Queue,
  Relay,
  Worker,
  type WorkerOptions,
} from 'bullmq';
import { Redis, type RedisOptions } from 'ioredis';
import { badInput, messageOf } from '../base/errors.js';
import { loginDemandOf } from '../database/postgres/connection/client.js';
import { isPooler, openConnection } from '../database/postgres/connection/open.js';
import { labelOf } from '../database/postgres/connection/servers.js';
import { isPostgresUrl } from '../database/postgres/connection/url.js';
import { QUEUE_SCHEMA } from '../schemas/manifest.js';

// Jobs go through a BullMQ queue, and messages go through BullMQ's relay. The relay's leases tell which processes are
// alive, by the server's clock. BullMQ keeps both in Postgres or in Redis, whatever engine the database under test has.

const NAME = 'cliffgate';
/** A process that has not contacted the queue for this long is considered dead. */
export const LEASE_MS = 5000;
const CHECK_MS = 3000;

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
export interface QueueClient {
  waitUntilReady(): Promise<unknown>;
  close(): Promise<void>;
  on(event: 'error', listener: (error: Error) => void): unknown;
}

export type Processor = (job: Job) => Promise<void>;

export interface Backend {
  label: string;
  /** What else to check if the queue cannot be used. */
  hint?: string;
  /** Throws if the server is of a kind on which the queue cannot work. It must be called first. */
  check(): Promise<void>;
  relay(): Messages & QueueClient;
  jobs(): Jobs & QueueClient;
  worker(process: Processor): QueueClient;
}

const RELAY_OPTIONS = { namespace: NAME, leaseDuration: LEASE_MS, heartbeatInterval: 1000, blockTimeout: 1000 };

function postgresBackend(url: string): Backend {
  const label = labelOf(url, '--queue');
  // `check` adds the server's address and the login.
  const connection = { schema: QUEUE_SCHEMA, max: 1 };
  return {
    label,
    hint: 'The user in the URL must be allowed to create a schema.',
    async check() {
      const { client, config, parameters } = await openConnection(url, '--queue');
      if (await isPooler(client).finally(() => client.end()))
        throw badInput(
          `The queue at ${label} is a pooler such as PgBouncer. The queue needs LISTEN and settings that last for a session.`,
          'Give the address of Postgres itself in --queue, or use Redis.',
        );
      const demand = loginDemandOf(parameters);
      if (demand)
        throw badInput(
          `The queue's connections cannot enforce ${demand}.`,
          'Leave it out of --queue, and use sslmode=verify-full.',
        );
      // The queue holds nothing that must survive a crash, so a commit does not wait for the disk.
      Object.assign(connection, config, {
        types: undefined,
        options: `${config.options ?? ''} -c synchronous_commit=off`.trim(),
      });
    },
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

/** A cluster refuses a command whose keys are in two slots. Any other failure is left to the queue's own connections. */
async function isRedisCluster(url: string, options: RedisOptions): Promise<boolean> {
  const redis = new Redis(url, {
    ...options,
    retryStrategy: null,
    enableReadyCheck: false,
    commandTimeout: CHECK_MS,
    connectTimeout: CHECK_MS,
  });
  redis.on('error', () => {});
  try {
    await redis.exists(`${NAME}:a`, `${NAME}:b`);
    return false;
  } catch (error) {
    // The first word of a Redis error is its code.
    return ['CROSSSLOT', 'MOVED', 'CLUSTERDOWN'].includes(messageOf(error).split(' ')[0] ?? '');
  } finally {
    redis.disconnect();
  }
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
  const label = `${parsed.protocol}//${parsed.host}${parsed.pathname}`;
  return {
    label,
    async check() {
      if (await isRedisCluster(parsed.href, tls))
        throw badInput(
          `The queue at ${label} is a Redis Cluster, which the queue cannot use.`,
          'Give a Redis server with cluster mode off, or a Postgres server.',
        );
    },
    relay: () => new Relay({ ...RELAY_OPTIONS, ...shared }),
    jobs: () => new Queue(NAME, { ...shared, defaultJobOptions: JOB_OPTIONS }),
    worker: (process) => new Worker(NAME, process, { ...WORKER_OPTIONS, ...shared }),
  };
}

export function backendOf(url: string): Backend {
  return isPostgresUrl(url) ? postgresBackend(url) : redisBackend(url);
}
