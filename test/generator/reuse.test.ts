import { describe, expect, test } from 'vitest';
import { generate } from '../../index.js';
import { engines, sqlite } from '../support/engines.js';
import { fixture, project, refusal } from '../support/schema.js';
import { smallReference } from '../support/small-reference.js';

const SMALL = { users: 200, avgEvents: 5, maxEvents: 50, end: '2026-01-01', threads: 1, reuse: true };
const idOf = async ({ sql }) => (await sql('select id from _cliffgate'))[0].id;

describe.each(engines)('gen --reuse on $name', (engine) => {
  test('keeps the very same dataset, and names what differs in any other', async () => {
    const database = await engine.fresh();
    const options = { ...SMALL, db: database.db, dataset: smallReference() };
    const first = await generate(options);
    const id = await idOf(database);
    expect(await generate({ ...options, replace: true })).toEqual({
      ...first,
      reused: true,
      durationMs: expect.any(Number),
    });
    for (const [change, difference] of [
      [{ seed: 7 }, /--seed was 42, and is now 7/],
      [{ maxEvents: 60 }, /--max-events was 50, and is now 60/],
      [{ end: undefined }, /ends on 2026-01-01.*today by default/],
      [{ dataset: undefined }, /dataset has changed/],
    ])
      await expect(generate({ ...options, ...change })).rejects.toMatchObject(refusal(difference, /--replace/));
    expect(await idOf(database)).toBe(id);

    await database.sql('delete from events where event_id = (select min(event_id) from events)');
    const renewed = await generate({ ...options, replace: true });
    expect([renewed.reused, renewed.warnings.at(-1).message]).toEqual([
      undefined,
      expect.stringContaining('"events" has changed'),
    ]);
    expect((await generate(options)).reused).toBe(true);

    await database.sql('create index added on events (amount)');
    await expect(generate(options)).rejects.toMatchObject(refusal(/indexes of the table "events"/));
  });

  test("notices one changed value in the user's own table", async () => {
    const app = await project(engine, 'create table users (id integer primary key, age integer not null)');
    const gen = () => app.generate({ users: { table: 'users' }, tables: { users: {} } }, { reuse: true });
    expect([(await gen()).reused, (await gen()).reused]).toEqual([undefined, true]);
    await app.sql('update users set age = age + 1 where id = 1');
    await expect(gen()).rejects.toMatchObject(refusal(/"users" has changed/));
  });
});

test('a dataset of the first release is replaced once, and then reused', async () => {
  const { db, sql } = await sqlite.fresh();
  await sql(fixture('format-1-dataset.sql'));
  const options = {
    ...SMALL,
    db,
    dataset: JSON.parse((await sql('select spec from _cliffgate'))[0].spec),
    replace: true,
  };
  expect([(await generate(options)).reused, (await generate(options)).reused]).toEqual([undefined, true]);
});
