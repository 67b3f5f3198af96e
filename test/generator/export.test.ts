import { readdirSync, readFileSync, writeFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { parse } from 'csv-parse/sync';
import { asyncBufferFromFile, parquetMetadataAsync } from 'hyparquet';
import { describe, expect, test } from 'vitest';
import { exactJson } from '../../base/json.js';
import { readPopulation } from '../../files/population.js';
import { readRows } from '../../files/rows.js';
import { exportRows } from '../../generator/export.js';
import { generate, profile } from '../../index.js';
import { run, start } from '../support/cli.js';
import { engines, postgres, sqlite } from '../support/engines.js';
import { refusal } from '../support/schema.js';
import { scratchFolder } from '../support/scratch.js';
import { smallReference } from '../support/small-reference.js';

const BIG = 9007199254740993n;
const TRICKY = 'a, "b"\nç';

async function exported(options, ending) {
  const output = join(scratchFolder(), `out.${ending}`);
  await exportRows({ ...options, output });
  return output;
}

async function parquetTypes(path) {
  const { schema } = await parquetMetadataAsync(await asyncBufferFromFile(path));
  const typeOf = ({ type, converted_type, logical_type, precision, scale }) =>
    logical_type?.type === 'TIMESTAMP'
      ? `${logical_type.unit} ${logical_type.isAdjustedToUTC ? 'UTC' : 'local'}`
      : precision
        ? `DECIMAL(${precision},${scale})`
        : (converted_type ?? type);
  return schema.slice(1).map(typeOf).filter(Boolean);
}

describe.each(engines)('on $name', (engine) => {
  async function typed() {
    const { db, sql } = await engine.fresh();
    await sql(`create table t (id bigint, price decimal(10, 2), at timestamptz, day date, ok boolean, note text);
      insert into t values (${BIG}, -12.5, '2026-03-01 12:00:00.123456+02:00', '2026-03-01', true, '${TRICKY}'),
        (2, null, null, null, null, '')`);
    return { db, table: 't' };
  }

  test('Parquet keeps the types, and is read back with its values', async () => {
    const path = await exported(await typed(), 'parquet');
    expect(await parquetTypes(path)).toEqual(['INT64', 'DECIMAL(10,2)', 'MICROS UTC', 'DATE', 'BOOLEAN', 'UTF8']);
    expect((await readRows(path, [])).rows).toEqual([
      { id: BIG, price: -12.5, at: '2026-03-01T10:00:00.123Z', day: '2026-03-01', ok: true, note: TRICKY },
      { id: 2, price: null, at: null, day: null, ok: null, note: '' },
    ]);
  });

  test('JSON Lines and CSV keep every digit, and tell a null from empty text', async () => {
    const source = await typed();
    const [first] = readFileSync(await exported(source, 'jsonl'), 'utf8').split('\n');
    expect(exactJson(first)).toMatchObject({ id: BIG, price: -12.5, ok: true, note: TRICKY });
    expect(Date.parse(JSON.parse(first).at)).toBe(Date.parse('2026-03-01T10:00:00.123Z'));
    const csv = readFileSync(await exported(source, 'csv'), 'utf8');
    expect(parse(csv, { columns: true })[0]).toMatchObject({ id: `${BIG}`, price: '-12.50', note: TRICKY });
    expect(csv.endsWith('\n2,,,,,""\n')).toBe(true);
  });

  test('an export of several groups of rows gives the same profile and population as the database', async () => {
    const { db } = await engine.fresh();
    await generate({ db, dataset: smallReference(), users: 3000, avgEvents: 40, maxEvents: 2000 });
    const log = await profile({ file: await exported({ db, table: 'events' }, 'parquet') });
    const query = 'select user_id, count(*) as events from events group by 1';
    const { ids, events } = (await readPopulation(await exported({ db, query }, 'parquet'))).users;
    expect([events.reduce((a, b) => a + b), Math.max(...events)]).toEqual([120_000, 2000]);
    expect(log.activity).toMatchObject({ users: ids.length, events: 120_000 });
  });

  test.each([
    [{ table: 'tt' }, /"tt", which the database lacks/],
    [{ query: 'select nothing from t' }, /--query fails on .*nothing/],
    [{ query: 'select id, id from t' }, /Two columns are named id|id:1/],
    [{ query: 'select * from t where id = :user_id' }, /rows of all users/],
    [{ query: 'with d as (delete from t returning id) select * from d' }, /--query fails/],
    [{}, /either a table or a query/],
  ])('%j is refused, and the older file stays', async (source, message) => {
    const { db } = await typed();
    const output = join(scratchFolder(), 'out.parquet');
    writeFileSync(output, 'older');
    await expect(exportRows({ db, output, ...source })).rejects.toMatchObject(refusal(message));
    expect([readdirSync(dirname(output)), readFileSync(output, 'utf8')]).toEqual([['out.parquet'], 'older']);
  });

  test('a result without rows still has its columns', async () => {
    const source = { db: (await typed()).db, query: 'select id, note from t where id < 0' };
    expect(await parquetTypes(await exported(source, 'parquet'))).toEqual(['INT64', 'UTF8']);
    expect(readFileSync(await exported(source, 'csv'), 'utf8')).toBe('id,note\n');
  });
});

test("Postgres's lists, JSON and times without a zone are kept, and a value that Parquet lacks is refused", async () => {
  const { db } = await postgres.fresh();
  const query = `select array[1, null, ${BIG}] as ids, array['a,b', '"'] as tags, '{"a": [1]}'::jsonb as doc,
    '2026-01-01 08:00'::timestamp as local, 1.0 / 3 as third`;
  const path = await exported({ db, query }, 'parquet');
  expect(await parquetTypes(path)).toEqual(['LIST', 'INT64', 'LIST', 'UTF8', 'UTF8', 'MICROS local', 'DECIMAL(38,18)']);
  const lists = { ids: [1, null, BIG], tags: ['a,b', '"'] };
  expect((await readRows(path, [])).rows).toMatchObject([{ ...lists, third: expect.closeTo(1 / 3, 12) }]);
  expect((await readRows(await exported({ db, query }, 'jsonl'), [])).rows).toMatchObject([
    { ...lists, doc: { a: [1] } },
  ]);
  const endless = exported({ db, query: "select 'infinity'::timestamptz as until" }, 'parquet');
  await expect(endless).rejects.toMatchObject(refusal(/until holds infinity/));
});

test("the type of a SQLite expression fits all its values, and not only the first rows'", async () => {
  const { db, sql } = await sqlite.fresh();
  await sql('create table t (a)');
  const query = `with recursive n(i) as (select 1 union all select i + 1 from n where i < 6000)
    select iif(i < 6000, i, 0.5) as late, iif(i < 6000, '2026-01-01', '2026-02-30') as words, current_timestamp as now,
      iif(i < 6000, 0.5, ${BIG}) as mixed from n`;
  expect(await parquetTypes(await exported({ db, query }, 'parquet'))).toEqual([
    'DOUBLE',
    'UTF8',
    'MICROS UTC',
    'UTF8',
  ]);
});

test('an interrupted export leaves no file', async () => {
  const { db, sql } = await sqlite.fresh();
  await sql('create table t (a)');
  const endless = 'with recursive n(i) as (select 1 union all select i + 1 from n where i < 1e9) select i from n';
  const { child, done, printed } = start(['export', '--db', db, '--query', endless, '--output', 'n.csv']);
  await printed(/export:/);
  child.kill('SIGINT');
  const { code, cwd } = await done;
  expect([code, readdirSync(cwd)]).toEqual([130, []]);
});

test('gen refuses to write a SQLite file with the name of a Parquet file', async () => {
  const { code, stderr, cwd } = await run(['gen', '--db', 'x.parquet']);
  expect([code, readdirSync(cwd)]).toEqual([2, []]);
  expect(stderr).toContain('cliffgate export');
});

test('a Parquet file that was cut short is refused', async () => {
  const { db, sql } = await sqlite.fresh();
  await sql('create table t (a); insert into t values (1)');
  const path = await exported({ db, table: 't' }, 'parquet');
  writeFileSync(path, readFileSync(path).subarray(0, -9));
  await expect(readRows(path, [])).rejects.toMatchObject(refusal(/Cannot read the Parquet file/));
});

test('bytes are read from Parquet as Base64, and a decimal that would be rounded is refused', async () => {
  const { db } = await postgres.fresh();
  const read = async (query) => (await readRows(await exported({ db, query }, 'parquet'), [])).rows;
  expect(await read("select decode('00fffe', 'hex') as a")).toEqual([{ a: 'AP/+' }]);
  await expect(read(`select ${BIG}::numeric(38, 0) as id`)).rejects.toMatchObject(refusal(/too large/));
});
