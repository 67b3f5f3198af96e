import { readdirSync } from 'node:fs';
import { dirname } from 'node:path';
import { describe, expect, onTestFinished, test } from 'vitest';
import { generate, serve } from '../../index.js';
import { referenceDataset } from '../../schemas/reference.js';
import { run, start, until, words } from '../support/cli.js';
import { engines, postgres, sqlite } from '../support/engines.js';
import { startPostgres } from '../support/postgres.js';

/** The reference dataset with 200 items instead of 50,000. These tests generate it and read it back many times. */
function smallDataset() {
  const dataset = referenceDataset();
  dataset.tables.items.rows = 200;
  return dataset;
}

const SMALL = { dataset: smallDataset(), users: 100, avgEvents: 5, maxEvents: 50, threads: 1 };
const OWN = `create table users (user_id text primary key, signup_date date, segment text, country text, device_type text)`;

/** Each function prepares what is in the database before a gen fails, and returns the flags that the gen needs. */
const STARTS = {
  'an empty database': async () => [],
  'a dataset': async ({ db }) => generate({ db, ...SMALL }).then(() => ['--replace']),
  "a dataset in the user's own table": async ({ db, sql }) => {
    await sql(OWN);
    return generate({ db, ...SMALL }).then(() => ['--replace']);
  },
};

async function contentOf({ sql, tables }) {
  const content = {};
  for (const table of await tables()) content[table] = await sql(`select * from ${table}`);
  return content;
}

/** Checks that a failed gen changes nothing, and that the next gen works. `fault` runs the gen and makes it fail. */
async function expectNothingLost(engine, startFrom, fault) {
  const database = await engine.fresh();
  const flags = await STARTS[startFrom](database);
  const before = await contentOf(database);
  await fault(words('gen --users 20k --db', database.db, ...flags), database);
  expect(await contentOf(database)).toEqual(before);
  await generate({ db: database.db, ...SMALL, users: 150, replace: flags.length > 0 });
  expect(await database.tables()).toEqual(['_cliffgate', 'events', 'items', 'profiles', 'users']);
  expect(await database.sql('select count(*) as n from users')).toEqual([{ n: 150 }]);
  if (engine === sqlite) expect(readdirSync(dirname(database.db))).toEqual(['test.db']);
}

/** Starts a gen, and waits until it has loaded its first rows. */
async function startLoading(line) {
  const gen = start(line);
  await gen.printed(/rows: /);
  return gen;
}

describe.each(Object.keys(STARTS))('over %s', (startFrom) => {
  test.each(engines)('kill -9 of a gen on $name loses nothing', (engine) =>
    expectNothingLost(engine, startFrom, async (line) => {
      const { child, done } = await startLoading(line);
      child.kill('SIGKILL');
      await done;
    }),
  );

  // A limit on the size of a file makes a write fail as a full disk does, and needs no permission to mount a disk.
  test('a full disk loses nothing', () =>
    expectNothingLost(sqlite, startFrom, async (line) => {
      expect(await run(line, { ulimit: '-f 4000' })).toMatchObject({
        code: 4,
        stderr: expect.stringContaining('free space'),
      });
    }));

  test('a lost connection loses nothing', () =>
    expectNothingLost(postgres, startFrom, async (line, { sql }) => {
      const { done } = await startLoading(line);
      await sql(
        `select pg_terminate_backend(pid) from pg_stat_activity where datname = current_database() and application_name = 'cliffgate'`,
      );
      expect(await done).toMatchObject({ code: 4, stderr: expect.stringMatching(/connection to .* was lost/) });
    }));
});

test.each(engines)('a second gen on $name is refused while the first is writing', async (engine) => {
  const { db, sql } = await engine.fresh();
  const first = await startLoading(words('gen --users 2k --db', db));
  first.child.kill('SIGSTOP');
  await expect(generate({ db, ...SMALL, replace: true })).rejects.toMatchObject({
    kind: 'input',
    message: expect.stringContaining('Another process is writing'),
  });
  first.child.kill('SIGCONT');
  expect([(await first.done).code, await sql('select count(*) as n from users')]).toEqual([0, [{ n: 2000 }]]);
});

test('serve answers 503 while Postgres is down, and recovers', async () => {
  const server = await startPostgres();
  onTestFinished(server.stop);
  await generate({ db: server.url, ...SMALL });
  const service = await serve({ db: server.url, port: 0, pool: 3 });
  onTestFinished(service.close);
  const statuses = () =>
    Promise.all(Array.from({ length: 6 }, async () => (await fetch(`${service.url}/features/USR00000001`)).status));
  const seen = new Set();
  let halted = false;
  const polling = until(async () => (await statuses()).every((status) => seen.add(status)) && halted);
  await until(() => seen.has(200));
  await server.halt();
  halted = true;
  await polling;
  expect([await statuses(), seen]).toEqual([Array(6).fill(503), new Set([200, 503])]);
  await server.resume();
  expect(await statuses()).toEqual(Array(6).fill(200));
});
