import { LRUCache } from 'lru-cache';
import { entryOf } from '../../base/arrays.js';
import { builtFile } from '../../base/built-file.js';
import { badInput, CliffgateError } from '../../base/errors.js';
import { exactJson } from '../../base/json.js';
import { formatMs } from '../../base/quantities.js';
import { startThreadPool, type ThreadPool } from '../../base/thread-pool.js';
import type { User } from '../../schemas/population.js';
import type { ValueOutcome, ValueQuery, ValueTask } from './query-worker.js';
import { ValuesTooSlow } from './too-slow.js';

const THREADS = 2;
/** The values of the most recent users are kept, up to this many characters of JSON. */
const CACHE_CHARACTERS = 16_000_000;
/** The memory that an entry of the cache is assumed to take besides its value, in characters. */
const ENTRY_CHARACTERS = 100;
/** A load whose queries wait longer than this for a thread is faster than the database can supply. */
const MAX_QUEUE_MS = 2000;
const TIMEOUT_MS = 60_000;

/** An aggregate over no rows gives these, as a count, a sum or a JSON list. */
function isBlank(value: unknown): boolean {
  if (value instanceof Object) return Object.values(value).every(isBlank);
  return !value || value === '[]' || value === '{}';
}

/** Runs the queries of `target.values` for one user at a time. */
export class ValueQueries {
  private readonly cache = new LRUCache<string, { value: unknown }>({ maxSize: CACHE_CHARACTERS });
  /** Requests that need the same value at the same time share one query. */
  private readonly running = new Map<string, Promise<unknown>>();
  private readonly withoutData: Set<string>;
  private threads: ThreadPool<ValueTask | null, ValueOutcome> | undefined;

  constructor(private readonly queries: ValueQuery[]) {
    this.withoutData = new Set(queries.map(({ name }) => name));
  }

  async open(db: string): Promise<void> {
    const filename = builtFile('targets/values/query-worker.js');
    this.threads = await startThreadPool(THREADS, { filename, workerData: db, recordTiming: false }, null);
    await this.threads.ready;
  }

  /** Returns the user's value of each query, by its name. A probe waits for them however long the queue is. */
  async valuesFor(user: User, isProbe: boolean): Promise<Map<string, unknown>> {
    const entries = this.queries.map(async (query) => [query.name, await this.valueOf(query, user, isProbe)] as const);
    return new Map(await Promise.all(entries));
  }

  /** Throws if a query has found nothing for anyone, and finds nothing for these users either. */
  async requireData(users: User[]): Promise<void> {
    for (const user of users) if (this.withoutData.size > 0) await this.valuesFor(user, true);
    const [name] = this.withoutData;
    if (name === undefined || users.length === 0) return;
    throw badInput(
      `The query of values.${name} found no data for any user, so the requests tested nothing with it.`,
      'Check its conditions, that :user_id is compared with the id of the users, and that the data covers the dates that it asks for.',
    );
  }

  async close(): Promise<void> {
    await this.threads?.close();
  }

  private async valueOf(query: ValueQuery, { id, isTextId }: User, isProbe: boolean): Promise<unknown> {
    const key = query.query.values.includes(null) ? `${query.name} ${id}` : query.name;
    const cached = this.cache.get(key);
    if (cached) return cached.value;
    const fetch = (): Promise<unknown> =>
      this.fetch(key, query, { id, isTextId }, isProbe).finally(() => this.running.delete(key));
    return entryOf(this.running, key, fetch);
  }

  private async fetch(key: string, query: ValueQuery, user: ValueTask['user'], isProbe: boolean): Promise<unknown> {
    const startBy = isProbe ? undefined : Date.now() + MAX_QUEUE_MS;
    const outcome = await this.run({ ...query, user, startBy, timeoutMs: TIMEOUT_MS });
    if ('isLate' in outcome) throw new ValuesTooSlow();
    if ('kind' in outcome) throw new CliffgateError(outcome.kind, outcome.message, outcome.hint);
    const value = exactJson(outcome.json);
    if (!isBlank(value)) this.withoutData.delete(query.name);
    this.cache.set(key, { value }, { size: outcome.json.length + ENTRY_CHARACTERS });
    return value;
  }

  private run(task: ValueTask): Promise<ValueOutcome> {
    const { threads } = this;
    if (!threads) throw new Error('The queries of the values are not open.');
    return new Promise((resolve, reject) => {
      const late = (): void =>
        reject(badInput(`The query of values.${task.name} took over ${formatMs(TIMEOUT_MS)}.`, 'Give it an index.'));
      const timer = setTimeout(late, TIMEOUT_MS + MAX_QUEUE_MS);
      threads
        .run(task)
        .then(resolve, reject)
        .finally(() => clearTimeout(timer));
    });
  }
}
