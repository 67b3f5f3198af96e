import { onTestFinished } from 'vitest';
import { findCliff, generate } from '../../index.js';
import { onPostgres } from './engines.js';
import { startPostgres } from './postgres.js';
import { later, scratchFile } from './scratch.js';
import { smallReference } from './small-reference.js';
import { EXTRA_TABLES, ROUTES, startSqlService } from './sql-service.js';

export const MAX_EVENTS = 6000;

export const generateSmall = (db) =>
  generate({
    db,
    dataset: smallReference(),
    users: 1000,
    avgEvents: 80,
    maxEvents: MAX_EVENTS,
    end: '2026-01-01',
    threads: 1,
  });

/** Writes a population file with up to six users of each band, so that a sweep is short. `sql` runs a query. */
export async function fewUsers(sql) {
  const users = await sql(`select user_id, count(*) as events from events group by 1 order by 2 desc, 1`);
  const bandOf = ({ events }) => Math.floor(Math.log2(events));
  const few = users.filter((user, index) => index < 6 || bandOf(users[index - 6]) !== bandOf(user));
  return scratchFile('users.csv', `id,events\n${few.map(({ user_id, events }) => `${user_id},${events}\n`).join('')}`);
}

/**
 * Starts a Postgres with pg_stat_statements and a small reference dataset. The shared server would not do, because
 * other tests' statements could evict the entries.
 */
export async function startMeasuredPostgres(programs, settings = []) {
  const server = await startPostgres(undefined, programs, [
    'shared_preload_libraries=pg_stat_statements',
    'autovacuum=off',
    ...settings,
  ]);
  later(() => server.stop());
  const db = server.url;
  const sql = (text) => onPostgres(db, text);
  await generateSmall(db);
  await sql(`${EXTRA_TABLES}; create extension pg_stat_statements`);
  await sql('vacuum');
  const population = await fewUsers(sql);
  return {
    db,
    sql,
    population,
    /** Starts a service for one test. Its `sweep` finds the cliff of one route. */
    async serve(routes = ROUTES, serviceDb = db) {
      const service = await startSqlService(serviceDb, routes);
      onTestFinished(() => service.stop());
      const sweep = (name, options) =>
        findCliff({
          db,
          population,
          warmupMs: 50,
          skipChecks: ['answers'],
          target: { url: service.urlOf(name) },
          ...options,
        });
      return { ...service, sweep };
    },
  };
}

export const codesOf = ({ diagnoses }) => diagnoses.map(({ code }) => code);

/** Runs a printed CREATE INDEX, and drops the index when the test ends. */
export async function applyIndex(sql, statement) {
  await sql(statement);
  onTestFinished(() => sql(`drop index ${/INDEX (\S+)/.exec(statement)[1]}`));
}
