import { beforeAll, describe, expect, test } from 'vitest';
import { findCliff } from '../../index.js';
import { start, until } from '../support/cli.js';
import { engines } from '../support/engines.js';
import { fewUsers, generateSmall } from '../support/measured-database.js';
import { refusal } from '../support/schema.js';

const QUERY = 'select amount from events where user_id = :user_id order by amount desc limit 5';
const TRIAL_INDEXES = {
  sqlite: "select name from sqlite_master where name like '%cliffgate_trial%'",
  postgres: "select relname from pg_class where relname like '%cliffgate_trial%'",
};

describe.each(engines)('--try-advice on $name', (engine) => {
  let database;
  let population;
  beforeAll(async () => {
    database = await engine.fresh();
    await generateSmall(database.db);
    population = await fewUsers(database.sql);
  });
  const trialIndexes = () => database.sql(TRIAL_INDEXES[engine.name]);
  const sweep = (options) =>
    findCliff({ db: database.db, population, warmupMs: 0, target: { query: QUERY, pool: 1 }, ...options });

  /** The reset command runs before each sweep. The second time, it holds the trial open for a while. */
  async function startTrial() {
    const reset = 'if [ -e once ]; then sleep 20 >/dev/null 2>&1; fi; touch once';
    const flags = { db: database.db, population, query: QUERY, pool: 1, warmup: '0s', reset };
    const running = start([
      'cliff',
      '--try-advice',
      ...Object.entries(flags).flatMap(([name, value]) => [`--${name}`, `${value}`]),
    ]);
    await until(async () => (await trialIndexes()).length > 0);
    return running;
  }

  test('the verdict is that of the database without the index', async () => {
    const { verdict, trial } = await sweep({ tryAdvice: true, checks: ['work.pages < 100'] });
    expect([verdict, trial.after.pages < 100, await trialIndexes()]).toEqual(['blocked', true, []]);
  });

  test('no other run measures during a trial, and Ctrl-C removes the index', async () => {
    const { child, done } = await startTrial();
    await expect(sweep()).rejects.toMatchObject(refusal(/Another run is trying an index/));
    child.kill('SIGINT');
    expect([(await done).code, await trialIndexes()]).toEqual([130, []]);
  });

  test('after a kill, the next run removes the index before it measures', async () => {
    const { child } = await startTrial();
    child.kill('SIGKILL');
    // The server may need a moment to notice that the lock's connection is gone.
    const verdict = async () => (await sweep({ checks: ['work.pages < 100'] })).verdict;
    await expect.poll(verdict, { timeout: 20_000 }).toBeDefined();
    expect([await verdict(), await trialIndexes()]).toEqual(['blocked', []]);
  });

  test('a database that gen did not fill is refused', async () => {
    const { db, sql } = await engine.fresh();
    await sql('create table events (user_id text, amount real)');
    await expect(sweep({ db, tryAdvice: true })).rejects.toMatchObject(
      refusal(/only on a database that "cliffgate gen" filled/),
    );
  });
});
