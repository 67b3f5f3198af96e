import { badInput, unavailable } from '../../base/errors.js';
import { counted } from '../../base/quantities.js';
import type { QueryAnswer, QueryConnection, QueryPlan } from '../../database/engine.js';
import { engineOf, locate } from '../../database/open.js';
import { compileQuery, refuseUnusedParams } from '../../database/sql/query.js';
import { TIMEOUT } from '../../schemas/failures.js';
import type { User } from '../../schemas/population.js';
import type { Reviewing } from '../capabilities.js';
import type { Reply } from '../reply.js';
import { isSecretName, Secrets } from '../secrets.js';
import { DEFAULT_TIMEOUT_MS, type Target, type TargetType } from '../target.js';
import { ConnectionPool } from './pool.js';

const LOST = 'connection lost';

const DEFAULT_POOL = 10;

interface QuerySettings {
  pool: number;
  timeoutMs: number;
  params?: Record<string, string>;
  secrets?: string[];
}

/** Runs a SQL query for each user through a bounded pool. The timeout covers the wait for a connection too. */
function queryTarget(db: string, text: string, settings: QuerySettings): Target {
  const { pool: size, timeoutMs, params = {}, secrets = [] } = settings;
  const hidden = Secrets.of([
    ...secrets,
    ...Object.entries(params).flatMap(([name, value]) => (isSecretName(name) ? value : [])),
  ]);
  const query = compileQuery(text, engineOf(db), params);
  refuseUnusedParams([query]);
  const namesUser = query.values.includes(null);
  const description = { method: 'SQL', url: '' };
  const pool = new ConnectionPool(async () => (await locate(db)).connectQuery(query, timeoutMs));
  let lastFailure: Extract<QueryAnswer, { kind: string }> | undefined;
  const seen = { answers: 0, rows: false, varied: false, first: '', events: new Set<number>() };

  async function run(connection: QueryConnection, user: User, waitMs: number): Promise<Reply> {
    const answer = await connection.run(user);
    if ('kind' in answer) {
      lastFailure = answer;
      if (answer.kind === 'timeout' || answer.kind === 'lost')
        return { error: answer.kind === 'lost' ? LOST : TIMEOUT, answered: false };
      // The message is left out, since it may quote the data.
      return { error: `sql ${answer.code || 'error'}`, answered: true };
    }
    const signature = `${answer.rows} ${answer.first}`;
    if (seen.answers++ === 0) seen.first = signature;
    seen.varied ||= signature !== seen.first;
    seen.rows ||= answer.rows > 0;
    if (!seen.varied) seen.events.add(user.events);
    return { answered: true, timingMs: { pool: waitMs, query: answer.queryMs } };
  }

  const send: Target['send'] = (user, done) => {
    const askedAt = performance.now();
    let finished = false;
    const finish = (reply: Reply): void => {
      if (finished) return;
      finished = true;
      clearTimeout(timer);
      done(reply.error === undefined ? reply : { ...reply, detail: () => '' });
    };
    const timer = setTimeout(() => finish({ error: TIMEOUT, answered: false }), timeoutMs);
    pool
      .use(async (connection) => (finished ? undefined : run(connection, user, performance.now() - askedAt)))
      .then(
        (reply) => reply && finish(reply),
        () => finish({ error: LOST, answered: false }),
      );
  };

  const review: Reviewing = {
    firstReply({ error }) {
      if (error === LOST)
        return unavailable(`The connection to ${description.url} was lost.`, 'Check that the database is running.');
      if (error === undefined || lastFailure?.kind !== 'invalid') return undefined;
      return badInput(
        `--query fails on ${description.url}: ${hidden.scrub(lastFailure.message)}.`,
        lastFailure.code === '42P18'
          ? 'Give each :user_id whose type is not plain a cast, as in :user_id::bigint.'
          : 'Give one SELECT that only reads, with :user_id for the id.',
      );
    },

    async wholeRun(others, turn, isExplained) {
      if (turn.signal?.aborted || isExplained) return {};
      // A short run may have met only users who have nothing.
      for (const user of seen.answers > 0 ? others : [])
        if (!seen.varied) await new Promise((resolve) => send(user, resolve, turn));
      if (seen.answers > 0 && !seen.rows) {
        throw badInput(
          `--query returned no row in ${counted(seen.answers, 'run')}, so its speed says nothing.`,
          'Check its conditions, that :user_id is compared with the id of the users, and that the data reaches the dates that it asks for.',
        );
      }
      if (seen.varied || !namesUser || seen.events.size < 2) return {};
      const message =
        'The query gave the same answer for light users and for the heaviest. If that is not meant, it may be finding none of their rows, and be fast for that reason.';
      return { warnings: [{ code: 'same-answer', message }] };
    },
  };

  async function explain(user: User): Promise<QueryPlan> {
    const plan = await pool.use((connection) => connection.explain(user));
    return { ...plan, lines: plan.lines.map((line) => hidden.scrub(line)) };
  }

  return {
    describe: () => ({
      noun: 'a query',
      summary: description,
      timeoutMs,
      namesUser,
      howToNameUser: 'Put :user_id in the query',
      settings: { pool: size },
      requestNames: [],
      measures: { series: new Map(), firstToken: [] },
    }),
    async open() {
      description.url = (await locate(db)).label;
      await pool.fill(size);
    },
    send,
    close: () => pool.close(),
    capabilities: {
      pool,
      review,
      query: { statement: namesUser ? query : undefined, scrub: (text) => hidden.scrub(text), explain },
    },
  };
}

export const sqlTargetType: TargetType = {
  accepts: ({ query }) => query !== undefined,
  create: ({ query = '', pool = DEFAULT_POOL, timeoutMs = DEFAULT_TIMEOUT_MS, params, secrets }, { db }) =>
    queryTarget(db, query, { pool, timeoutMs, params, secrets }),
};
