import { describe, expect, test } from 'vitest';
import { generate, serve } from '../../index.js';
import { referenceDataset } from '../../schemas/reference.js';
import { start, words } from '../support/cli.js';
import { engines } from '../support/engines.js';

const REFERENCE = { users: 100, avgEvents: 5, maxEvents: 50, threads: 1 };
/** The reference dataset always has 50,000 items. Most cases need only its tables, so they use a smaller copy. */
const SMALL_COPY = { ...REFERENCE, dataset: referenceDataset() };
SMALL_COPY.dataset.tables.items.rows = 50;
const refusal = (pattern) => ({ kind: 'input', message: expect.stringMatching(pattern) });

describe.each(engines)('what gen may overwrite on $name', (engine) => {
  const users = async ({ sql }) => (await sql('select count(*) as n from users'))[0].n;

  test('a finished dataset is overwritten only with replace, which leaves other tables alone', async () => {
    const database = await engine.fresh();
    await database.sql("create table notes (note text); insert into notes values ('mine')");
    await generate({ db: database.db, ...SMALL_COPY });
    await expect(generate({ db: database.db, ...SMALL_COPY, users: 200 })).rejects.toMatchObject(
      refusal(/already holds/),
    );
    expect(await users(database)).toBe(100);
    await generate({ db: database.db, ...SMALL_COPY, users: 200, replace: true });
    expect(await users(database)).toBe(200);
    expect(await database.sql('select * from notes')).toEqual([{ note: 'mine' }]);
    expect(await database.tables()).toEqual(['_cliffgate', 'events', 'items', 'notes', 'profiles', 'users']);
  });

  test("someone else's rows are never replaced", async () => {
    const database = await engine.fresh();
    await database.sql("create table users (user_id text); insert into users values ('real')");
    await expect(generate({ db: database.db, ...REFERENCE, replace: true })).rejects.toMatchObject(
      refusal(/did not write/),
    );
    expect(await database.sql('select * from users')).toEqual([{ user_id: 'real' }]);
    expect(await database.tables()).toEqual(['users']);
  });

  test("a user's own empty table can be filled and refilled, but not after its rows have changed", async () => {
    const database = await engine.fresh();
    await database.sql(
      'create table users (user_id text, signup_date date, segment text, country text, device_type text, own text)',
    );
    await generate({ db: database.db, ...REFERENCE });
    await generate({ db: database.db, ...SMALL_COPY, users: 150, replace: true });
    await database.sql("update users set own = 'edited' where user_id = 'USR00000007'");
    await expect(generate({ db: database.db, ...SMALL_COPY, replace: true })).rejects.toMatchObject(
      refusal(/have changed/),
    );
    expect(await users(database)).toBe(150);
  });

  test('an aborted replace leaves the old dataset unchanged', async () => {
    const database = await engine.fresh();
    await generate({ db: database.db, ...SMALL_COPY });
    const stop = new AbortController();
    const onProgress = ({ step }) => step === 'indexes' && stop.abort();
    await expect(
      generate({ db: database.db, ...SMALL_COPY, users: 200, replace: true, signal: stop.signal, onProgress }),
    ).rejects.toThrow(/abort/);
    expect(await users(database)).toBe(100);
  });

  test('after Ctrl-C during gen, serve finds no dataset and the next gen needs no --replace', async () => {
    const database = await engine.fresh();
    const { child, printed, done } = start(words('gen --users 20k --threads 1 --db', database.db));
    await printed(/rows: /);
    child.kill('SIGINT');
    expect((await done).code).toBe(130);
    await expect(serve({ db: database.db, port: 0 })).rejects.toMatchObject(refusal(/no finished|no database/));
    await generate({ db: database.db, ...SMALL_COPY });
    expect(await users(database)).toBe(100);
  });

  test('a dataset of a newer format is neither read nor replaced', async () => {
    const database = await engine.fresh();
    await generate({ db: database.db, ...SMALL_COPY });
    await database.sql('update _cliffgate set format = 99');
    await expect(serve({ db: database.db, port: 0 })).rejects.toMatchObject({ hint: 'Upgrade cliffgate.' });
    await expect(generate({ db: database.db, ...SMALL_COPY, replace: true })).rejects.toMatchObject({
      hint: 'Upgrade cliffgate.',
    });
  });
});
