import { expect, test } from 'vitest';
import { runInProcess, words } from '../support/cli.js';
import {
  blockedGen,
  digestOf,
  EVENTS_STAGING,
  expectRowsOfOneProcess,
  genArguments,
  generateAlone,
  LOADED_SLICES,
  namedDatabase,
  on,
  shortJobLocks,
  startWorkers,
} from '../support/cluster.js';
import { postgres } from '../support/engines.js';
import { fixture, project } from '../support/schema.js';

const freshQueue = async () => (await postgres.fresh()).db;
/** These options give other rows than the gen under test writes, so a replacement would be noticed. */
const EARLIER = { users: 100, seed: 7 };

async function withEarlierData() {
  const database = await namedDatabase();
  await generateAlone(database, EARLIER);
  return { database, before: await digestOf(database) };
}

test.each([
  // This case keeps the real lock time, so that one test shows that the real settings recover.
  ['during its COPY', EVENTS_STAGING, () => ({})],
  ['after its COPY', LOADED_SLICES, shortJobLocks],
])('a worker that hangs %s neither doubles a slice nor blocks the run', async (_, table, envOf) => {
  const database = await namedDatabase();
  const { workers, gen, release } = await blockedGen(await freshQueue(), database, { table, env: envOf() });
  workers[0].child.kill('SIGSTOP');
  await release();
  expect(await gen.done).toMatchObject({ code: 0 });
  await expectRowsOfOneProcess(database);
});

test('a killed coordinator leaves the earlier data intact, its jobs do nothing, and the next gen cleans up', async () => {
  const { database, before } = await withEarlierData();
  const { workers, gen, release } = await blockedGen(await freshQueue(), database, { flags: ['--replace'] });
  gen.child.kill('SIGKILL');
  await gen.done;
  await release();
  await Promise.any(workers.map(({ printed }) => printed(/No gen is waiting/)));
  expect(await digestOf(database)).toMatchObject(before);
  await generateAlone(database, { ...EARLIER, replace: true });
  expect(await digestOf(database)).toEqual(before);
});

test.each([
  ['an interruption', 130, /Interrupted/, ({ gen }) => gen.child.kill('SIGINT')],
  [
    'the loss of every worker',
    4,
    /Every worker was lost/,
    ({ workers }) => workers.map(({ child }) => child.kill('SIGKILL')),
  ],
])('%s leaves the database unchanged', async (_, code, message, cause) => {
  const { database, before } = await withEarlierData();
  const blocked = await blockedGen(await freshQueue(), database, { flags: words('--replace --worker-wait 1s') });
  cause(blocked);
  await blocked.release();
  expect(await blocked.gen.done).toMatchObject({ code, stderr: expect.stringMatching(message) });
  expect(await digestOf(database)).toEqual(before);
});

test("workers fill a user's own tables with the same rows as one process, even with the queue in that database", async () => {
  const gen = words('gen --users 500 --end 2026-03-01');
  const alone = await project(postgres, fixture('awkward-postgres.sql'));
  const shared = await project(postgres, fixture('awkward-postgres.sql'));
  const env = { DB: shared.db };
  await startWorkers(shared.db, 2, () => ({ env }));
  for (const app of [alone, shared]) await app.init('--user-table', 'Shop.user');
  expect(await alone.cliffgate(...gen)).toMatchObject({ code: 0 });
  for (const more of [[], ['--replace']]) {
    // biome-ignore lint/suspicious/noTemplateCurlyInString: cliffgate fills it in
    const ended = await runInProcess([...gen, ...more, '--db', '${DB}', ...on(shared.db, 2)], { cwd: shared.cwd, env });
    expect(ended).toMatchObject({ code: 0, stdout: expect.stringContaining('same Postgres server') });
  }
  const written = async ({ one }) => JSON.parse(await one('select tables from _cliffgate'));
  expect(Object.keys(await written(shared)).length).toBeGreaterThan(5);
  expect([await written(shared), await shared.tables()]).toEqual([await written(alone), await alone.tables()]);
});

test('a literal password, too few workers and a worker on another database are each refused', async () => {
  const queue = await freshQueue();
  const database = await namedDatabase();
  const other = await namedDatabase();
  const gen = (...flags) =>
    runInProcess([...genArguments(), ...flags, '--worker-wait', '500ms', ...on(queue, 1)], database);
  const refused = (code, message) => ({ code, stderr: expect.stringMatching(message) });
  expect(await gen('--db', database.db)).toMatchObject(refused(2, /--db holds a password/));
  expect(await gen(...database.flags)).toMatchObject(refused(4, /0 of 1 worker/));
  await startWorkers(queue, 1, () => ({ env: other.env }));
  expect(await gen(...database.flags)).toMatchObject(refused(2, /Worker w0: No gen is waiting/));
  expect([await database.tables(), await other.tables()]).toEqual([[], []]);
});
