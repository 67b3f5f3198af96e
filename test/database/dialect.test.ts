import { execFileSync } from 'node:child_process';
import { resolve } from 'node:path';
import { pathToFileURL } from 'node:url';
import { sql } from 'kysely';
import { beforeAll, describe, expect, test } from 'vitest';
import { dialectOf, engineOf, locate } from '../../database/open.js';
import { analyseQuery } from '../../database/query/analyse.js';
import { asText } from '../../database/rows.js';
import { compileQuery } from '../../database/sql/query.js';
import { tokenize } from '../../database/sql/tokens.js';
import { hasTextIds, readUserColumns, readUserCounts } from '../../database/users.js';
import { engines, postgres, sqlite } from '../support/engines.js';

// Each test holds a guarantee of database/dialect.ts or database/engine.ts against the real engine.

const LARGE_ID = '9007199254740993';
const dataset = { users: { table: 'people' }, tables: { visits: { perUser: { column: 'who' } } } };

describe.each(engines)('the dialect of $name', (engine) => {
  const dialect = dialectOf(engine.name);
  let fresh;
  let database;
  beforeAll(async () => {
    fresh = await engine.fresh();
    await fresh.sql(`
      create table people (id bigint primary key, name text, active boolean, tags json, photo ${engine.bytes.type});
      insert into people values (${LARGE_ID}, 'it''s "x"', true, '{"a": [1]}', ${engine.bytes.literal('00FF')}),
        (2, '[1]', false, null, null), (10, null, null, null, null);
      create table visits (who bigint);
      insert into visits values (${LARGE_ID}), (${LARGE_ID}), (10);
      create table codes (id text primary key);
      insert into codes values ('1001')`);
    database = await locate(fresh.db);
  });

  const read = (work) => database.read(async (reader) => work(reader, await reader.catalog()));

  /** The outcome of a user's query. The values of its first row are given as text. */
  async function runQuery(text, user, params) {
    const connection = await database.connectQuery(compileQuery(text, engine.name, params), 60_000);
    const outcome = await connection.run(user).finally(connection.close);
    return outcome.first ? JSON.parse(outcome.first).map(String) : outcome;
  }

  test('is the dialect of the database and of its readers', async () => {
    expect([engineOf(fresh.db), database.engine]).toEqual([engine.name, engine.name]);
    expect(await database.read(async (reader) => reader.dialect)).toBe(dialect);
  });

  test('asText keeps every digit, writes bytes as hex, and keeps NULL', async () => {
    const { rows } = await read((reader) =>
      sql`select ${asText(reader, sql.id('id'))} as id, ${asText(reader, sql.id('photo'))} as photo
        from people where id > 2 order by people.id`.execute(reader.sql),
    );
    expect(rows).toEqual([
      { id: '10', photo: null },
      { id: LARGE_ID, photo: '\\x00ff' },
    ]);
  });

  test("asJson gives each value its column's type", async () => {
    const names = ['name', 'active', 'tags', 'photo'];
    expect(
      Object.fromEntries(await read((reader, catalog) => readUserColumns(reader, catalog, dataset, names))),
    ).toEqual({
      [LARGE_ID]: { name: 'it\'s "x"', active: true, tags: { a: [1] }, photo: '\\x00ff' },
      2: { name: '[1]', active: false, tags: null, photo: null },
      10: { name: null, active: null, tags: null, photo: null },
    });
  });

  test('comments nest for the tokenizer exactly if they nest for the engine', async () => {
    const text = 'select 1 /* /* */ + 1 -- */\n as n';
    const [{ n }] = await fresh.sql(text);
    expect(tokenize(text, dialect.tokens).filter(({ kind }) => kind === 'number')).toHaveLength(n);
  });

  test.each([
    ['id = :user_id and name = :name and id >= :user_id', { name: '[1]' }],
    ['id = $1 and name = $2 and id >= $1', { 2: '[1]' }],
    ['name = ? and id = ?', { 1: '[1]' }],
  ])('the driver accepts the placeholders for %s', async (condition, params) => {
    expect(await runQuery(`select id, ':no' from people where ${condition}`, { id: '2' }, params)).toEqual([
      '2',
      ':no',
    ]);
  });

  test('a text id that looks like a number finds its row', async () => {
    const isTextId = await read((reader, catalog) => hasTextIds(reader, catalog, { users: { table: 'codes' } }));
    expect(await runQuery("select id from codes where id || '' = :user_id", { id: '1001', isTextId })).toEqual([
      '1001',
    ]);
  });

  test("a query is analysed through the engine's parser syntax", async () => {
    const text = 'select count(*) from "people" p join visits v on v.who = p.id where p.id = :user_id';
    const model = await read((reader, catalog) => analyseQuery(reader, catalog, compileQuery(text, engine.name)));
    expect([model.sources.map(({ table }) => table.name), model.conditions.length]).toEqual([['people', 'visits'], 2]);
  });

  test('users have the same counts, in the order of their ids, with and without an index', async () => {
    const count = () => read((reader, catalog) => readUserCounts(reader, catalog, dataset));
    const expected = { ids: ['2', '10', LARGE_ID], events: [0, 1, 2] };
    expect(await count()).toEqual(expected);
    await fresh.sql('create index visits_who on visits (who)');
    expect(await count()).toEqual(expected);
  });
});

test('SQLite counts by index only if there is an index', async () => {
  const fresh = await sqlite.fresh();
  await fresh.sql('create table u (id integer primary key); insert into u values (1); create table e (u integer)');
  const request = {
    userTable: 'u',
    idColumn: 'id',
    eventTables: [{ table: 'e', columns: ['u'], userColumns: ['id'] }],
  };
  const count = async () => (await locate(fresh.db)).read((reader) => reader.countUserRowsByIndex(request));
  expect(await count()).toBeUndefined();
  await fresh.sql('create index e_u on e (u)');
  expect(await count()).toEqual({ ids: ['1'], events: [0] });
});

test('a config refers to a file by a relative path, and to a server without its password', async () => {
  const file = await locate('data/app.db');
  const server = await locate('postgres://me:hunter2@localhost/app?sslpassword=hunter2');
  expect(file.configLocation(resolve('config'))).toEqual({ db: '../data/app.db' });
  expect(server.configLocation('.')).toEqual({
    db: 'postgres://me@localhost/app',
    note: expect.stringContaining('PGPASSWORD'),
  });
});

test('two databases on one server have the same server id, and a file has none', async () => {
  const idOf = async (engine) => (await locate((await engine.fresh()).db)).serverId();
  const first = await idOf(postgres);
  expect([first, await idOf(postgres), await idOf(sqlite)]).toEqual([expect.any(String), first, undefined]);
});

test('Postgres gives a hint for a parameter whose type it cannot infer', async () => {
  const database = await locate((await postgres.fresh()).db);
  const connection = await database.connectQuery(compileQuery('select :user_id is null', 'postgres'), 60_000);
  expect(await connection.run({ id: '1' }).finally(connection.close)).toMatchObject({
    kind: 'invalid',
    hint: expect.stringContaining(':user_id::bigint'),
  });
});

test('importing the registry loads neither a driver nor Kysely', () => {
  const rejectPackages = `export function resolve(name, context, next) {
    if (!/^(\\.|node:|file:)/.test(name) && name !== 'zod') throw new Error('loaded ' + name);
    return next(name, context);
  }`;
  const script = `import { register } from 'node:module';
    register(${JSON.stringify(`data:text/javascript,${encodeURIComponent(rejectPackages)}`)});
    const { engineOf } = await import('${pathToFileURL('dist/database/open.js')}');
    console.log(engineOf('app.db'));`;
  expect(execFileSync(process.execPath, ['--input-type=module', '-e', script], { encoding: 'utf8' })).toBe('sqlite\n');
});
