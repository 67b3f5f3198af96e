import { badInput, unavailable } from '../../base/errors.js';
import { counted } from '../../base/quantities.js';
import type { QueryConnection, QueryFailure, QueryOutcome, QueryPlan } from '../../database/connections.js';
import { dialectOf, engineOf, locate } from '../../database/open.js';
import { normaliseStatement } from '../../database/sql/normalise.js';
import { compileQuery, refuseUnusedParams } from '../../database/sql/query.js';
import { TIMEOUT } from '../../schemas/failures.js';
import type { User } from '../../schemas/population.js';
import type { Capabilities, Review } from '../capabilities.js';
import type { Reply, RequestContext } from '../reply.js';
import { isSecretName, Secrets } from '../secrets.js';
import { DEFAULT_TIMEOUT_MS, type Target, type TargetDescription, type TargetType } from '../target.js';
import { ConnectionPool } from './pool.js';

const DEFAULT_POOL = 10;

interface QuerySettings {
  pool: number;
  timeoutMs: number;
  params?: Record<string, string>;
  secrets?: string[];
  prepared?: boolean;
}

function replyToFailure({ kind, code }: QueryFailure): Reply {
  if (kind === 'timeout') return { error: TIMEOUT, answered: false };
  if (kind === 'lost') return { error: 'connection lost', answered: false };
  // The database's message is left out, because it may quote the data.
  return { error: `sql ${code || 'error'}`, answered: true };
}

/** Tracks whether the results of a query differ by user. A query that finds nothing is fast, and proves nothing. */
class ResultVariety {
  count = 0;
  hasRows = false;
  varies = false;
  /** The event counts of the users who got the same result as the first user, until a result differed. */
  readonly eventCounts = new Set<number>();
  private firstSignature = '';

  record({ rows, first }: Exclude<QueryOutcome, QueryFailure>, user: User): void {
    const signature = `${rows} ${first}`;
    if (this.count++ === 0) this.firstSignature = signature;
    this.varies ||= signature !== this.firstSignature;
    this.hasRows ||= rows > 0;
    if (!this.varies) this.eventCounts.add(user.events);
  }
}

/** Runs a SQL query for each user, through a pool of connections. The timeout includes the wait for a connection. */
class SqlTarget implements Target {
  readonly capabilities: Capabilities;
  private readonly secrets: Secrets;
  private readonly pool: ConnectionPool<QueryConnection>;
  private readonly namesUser: boolean;
  private readonly results = new ResultVariety();
  /** `open` fills in the URL. */
  private readonly summary = { method: 'SQL', url: '' };
  private lastFailure: QueryFailure | undefined;

  constructor(
    private readonly db: string,
    sql: string,
    private readonly settings: QuerySettings,
  ) {
    const { timeoutMs, params = {}, secrets = [] } = settings;
    const secretParams = Object.entries(params).flatMap(([name, value]) => (isSecretName(name) ? value : []));
    this.secrets = Secrets.of([...secrets, ...secretParams]);
    const query = compileQuery(sql, engineOf(db), params);
    refuseUnusedParams([query]);
    this.namesUser = query.values.includes(null);
    this.pool = new ConnectionPool(async () =>
      (await locate(db)).connectQuery({ ...query, isPrepared: settings.prepared }, timeoutMs),
    );
    this.capabilities = {
      pool: this.pool,
      review: {
        firstReply: (reply) => this.setupErrorOf(reply),
        wholeRun: (extraUsers, context, isExplained) => this.reviewResults(extraUsers, context, isExplained),
      },
      query: {
        statement: this.namesUser ? query : undefined,
        scrub: (text) => this.secrets.scrub(text),
        text: this.secrets.scrub(normaliseStatement(query.text, dialectOf(engineOf(db)))),
        explain: (user) => this.explain(user),
        measure: (user) => this.pool.use((connection) => connection.measure(user)),
        comparePlans: (users) => this.pool.use(async ({ genericPlans }) => genericPlans?.compare(users) ?? []),
      },
    };
  }

  describe(): TargetDescription {
    return {
      noun: 'a query',
      summary: this.summary,
      timeoutMs: this.settings.timeoutMs,
      namesUser: this.namesUser,
      howToNameUser: 'Put :user_id in the query',
      settings: { pool: this.settings.pool, ...(this.settings.prepared && { statements: 'prepared' }) },
      requestNames: [],
      measures: { series: new Map(), firstToken: [] },
    };
  }

  async open(): Promise<void> {
    this.summary.url = (await locate(this.db)).label;
    await this.pool.fill(this.settings.pool);
  }

  send(user: User, done: (reply: Reply) => void): void {
    const startedAt = performance.now();
    let finished = false;
    const finish = (reply: Reply): void => {
      if (finished) return;
      finished = true;
      clearTimeout(timer);
      done(reply.error === undefined ? reply : { ...reply, detail: () => '' });
    };
    const timer = setTimeout(() => finish({ error: TIMEOUT, answered: false }), this.settings.timeoutMs);
    // A request that timed out while it waited for a connection does not run its query.
    this.pool
      .use(async (connection) => (finished ? undefined : this.run(connection, user, performance.now() - startedAt)))
      .then(
        (reply) => reply && finish(reply),
        () => finish({ error: 'connection lost', answered: false }),
      );
  }

  close(): Promise<void> {
    return this.pool.close();
  }

  private async run(connection: QueryConnection, user: User, poolWaitMs: number): Promise<Reply> {
    const result = await connection.run(user);
    if ('kind' in result) {
      this.lastFailure = result;
      return replyToFailure(result);
    }
    this.results.record(result, user);
    return { answered: true, timingMs: { pool: poolWaitMs, query: result.queryMs } };
  }

  private async explain(user: User): Promise<QueryPlan> {
    const plan = await this.pool.use((connection) => connection.explain(user));
    return { ...plan, lines: plan.lines.map((text) => this.secrets.scrub(text)) };
  }

  private setupErrorOf({ error }: Reply): Error | undefined {
    const { lastFailure } = this;
    const { url } = this.summary;
    if (error === 'connection lost')
      return unavailable(`The connection to ${url} was lost.`, 'Check that the database is running.');
    if (error === undefined || lastFailure?.kind !== 'invalid') return undefined;
    return badInput(
      `--query fails on ${url}: ${this.secrets.scrub(lastFailure.message)}.`,
      lastFailure.hint ?? 'Give one SELECT that only reads, with :user_id for the id.',
    );
  }

  private async reviewResults(extraUsers: User[], context: RequestContext, isExplained?: boolean): Promise<Review> {
    const { results } = this;
    if (context.signal?.aborted || isExplained || results.count === 0) return {};
    // A short run may have queried only users who have no rows.
    for (const user of extraUsers) if (!results.varies) await new Promise((resolve) => this.send(user, resolve));
    if (!results.hasRows) {
      throw badInput(
        `--query returned no row in ${counted(results.count, 'run')}, so its speed says nothing.`,
        'Check its conditions, that :user_id is compared with the id of the users, and that the data covers the dates that it asks for.',
      );
    }
    if (results.varies || !this.namesUser || results.eventCounts.size < 2) return {};
    const message =
      'The query gave the same answer for light users and for the heaviest. If you did not expect that, the query may be fast only because it finds none of their rows.';
    return { warnings: [{ code: 'same-answer', message }] };
  }
}

export const sqlTargetType: TargetType = {
  accepts: ({ query }) => query !== undefined,
  create: ({ query = '', pool = DEFAULT_POOL, timeoutMs = DEFAULT_TIMEOUT_MS, params, secrets, prepared }, { db }) =>
    new SqlTarget(db, query, { pool, timeoutMs, params, secrets, prepared }),
};
