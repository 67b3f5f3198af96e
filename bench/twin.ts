// Measures how alike a log and its twin are in Postgres, for docs/profile.md. Run "npm run build" first.
// Usage: npx jiti bench/twin.ts LOG USER TIME ITEM [NUMBER], where the last four are the log's column names.
// CLIFFGATE_BENCH_POSTGRES is the URL of a server on which the databases twin_real and twin_made may be replaced.
import { mkdtempSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import pg from 'pg';
import { formatNumber } from '../base/quantities.js';
import { readEventLog } from '../files/event-log.js';
import { timeReaderFor } from '../profiling/times.js';
import type { Result } from '../schemas/result.js';
import { CLIFFGATE, ROUNDS, timed } from './speed/measure.js';

const SCHEMA = `
  create table users (id integer primary key);
  create table items (id integer primary key, price integer not null);
  create table events (id integer primary key, user_id integer not null references users,
    item_id integer not null references items, score numeric(12, 2) not null, created_at timestamptz not null);
  create index on events (user_id, created_at)`;

const FIGURES = `
  with heavy as (select user_id from events group by 1 order by count(*) desc, 1
      limit greatest(30, (select count(*) from users) / 100)),
    recent as (select max(created_at) - (max(created_at) - min(created_at)) / 10 as since from events)
  select count(distinct (user_id, (events.ctid::text::point)[0])) as pages,
    count(*) filter (where score >= $1) as "rows that pass the filter",
    count(distinct (user_id, item_id)) as "distinct items",
    count(*) filter (where created_at >= since) as "rows in the last tenth",
    (select count(*) from events, recent where created_at >= since) as "everyone's rows in the last tenth"
  from events join heavy using (user_id), recent`;

/** Public logs have short histories. Each request runs its query this often, so that the work outweighs the round trip. */
const TURNS = 20;
const QUERIES = {
  aggregate: 'select count(*), avg(score), stddev(score) from events where user_id = :user_id',
  'recent window': `select count(*), avg(score) from events where user_id = :user_id and created_at >= :since`,
  join: 'select avg(price), count(distinct item_id) from events join items on items.id = item_id where user_id = :user_id',
};

const { CLIFFGATE_BENCH_POSTGRES: server, CLIFFGATE_BENCH_SEED: seed = '42' } = process.env;
const [log, userColumn, timeColumn, itemColumn, numberColumn] = process.argv.slice(2);

async function query<Row extends pg.QueryResultRow>(db: string, text: string, values?: unknown[]): Promise<Row[]> {
  const client = new pg.Client(db);
  await client.connect();
  return (await client.query<Row>(text, values).finally(() => client.end())).rows;
}

async function freshDatabase(url: string, name: string): Promise<string> {
  await query(url, `drop database if exists ${name}`);
  await query(url, `create database ${name}`);
  const db = `${Object.assign(new URL(url), { pathname: name })}`;
  await query(db, SCHEMA);
  return db;
}

/** Stores the rows in time order, as a service writes them. Rows with the same time keep the order of the log. */
async function load(db: string, path: string, time: string, item: string): Promise<void> {
  const rows: string[][] = [];
  await readEventLog(path, { userColumn }, (user, { get }) => {
    rows.push([user, get(item), numberColumn ? get(numberColumn) : '0', get(time)]);
  });
  const readTime = timeReaderFor(rows[rows.length >> 1]?.[3] ?? '');
  const columns = [0, 1, 2].map((place) => rows.map((row) => row[place]));
  await query(
    db,
    `with log as (select dense_rank() over (order by u) as u, dense_rank() over (order by i) as i, score, ms, line
        from unnest($1::text[], $2::text[], $3::numeric[], $4::float8[]) with ordinality log (u, i, score, ms, line)),
      u as (insert into users select distinct u from log order by 1),
      i as (insert into items select distinct i, i % 100 from log order by 1)
    insert into events select row_number() over (order by ms, line), u, i, score, to_timestamp(ms / 1000)
    from log order by ms, line`,
    [...columns, rows.map((row) => readTime(row[3] ?? ''))],
  );
  await query(db, 'vacuum analyze');
}

function printRatio(name: string, [real = Number.NaN, twin = Number.NaN]: number[]): void {
  console.log(`  ${name}: real ${formatNumber(real)}, twin ${formatNumber(twin)}, RATIO ${(twin / real).toFixed(2)}`);
}

/** The recent window is the later half of the span, because some logs have few rows in their last tenth. */
async function sweeperOf(db: string, text: string, folder: string): Promise<(sloMs: number) => Result['cliff']> {
  const middle = 'select (max(created_at) - (max(created_at) - min(created_at)) / 2)::text as since from events';
  const [window] = await query<{ since: string }>(db, middle);
  const once = `${text.replace(':since', `'${window?.since}'`)} and turn > 0`;
  const repeated = `select figures.* from generate_series(1, ${TURNS}) turn, lateral (${once}) figures`;
  const flags = ['--db', db, '--query', repeated, '--percentile', '50', '--json'];
  return (sloMs) => {
    const line = [
      ...CLIFFGATE,
      'cliff',
      ...flags,
      '--slo',
      `${sloMs}ms`,
      '--sweep-duration',
      '3s',
      '--warmup',
      '500ms',
    ];
    return (JSON.parse(timed(line, folder).stdout) as Result).cliff;
  };
}

/** The SLO is the geometric mean of the fastest and the slowest band in the real data, so that it has a cliff. */
async function compareCliffs(
  name: string,
  text: string,
  [real = '', twin = '']: string[],
  folder: string,
): Promise<void> {
  const [onReal, onTwin] = [await sweeperOf(real, text, folder), await sweeperOf(twin, text, folder)];
  const latencies = (onReal(1000)?.bands ?? []).flatMap(({ first }) => first.p50Ms ?? []);
  const sloMs = Number(Math.sqrt(Math.min(...latencies) * Math.max(...latencies)).toPrecision(2));
  const cliffs = Array.from({ length: ROUNDS }, () => [onReal(sloMs), onTwin(sloMs)]);
  const shown = (side: number): string => cliffs.map((pair) => pair[side]?.events ?? pair[side]?.status).join(', ');
  console.log(`  cliff of the ${name} at ${sloMs} ms: real ${shown(0)}; twin ${shown(1)}`);
}

if (!server || !log || !timeColumn || !itemColumn)
  throw new Error('Set CLIFFGATE_BENCH_POSTGRES, and give a log with the names of its user, time and item columns.');
const folder = mkdtempSync(join(tmpdir(), 'cliffgate-bench-'));
try {
  const real = await freshDatabase(server, 'twin_real');
  const twin = await freshDatabase(server, 'twin_made');
  await load(real, log, timeColumn, itemColumn);
  for (const line of [
    ['profile', '--db', real, '--values'],
    ['init', '--db', twin],
    ['gen', '--db', twin, '--like', 'profile.json', '--end', '2026-03-01', '--seed', seed],
  ])
    timed([...CLIFFGATE, ...line], folder);

  const [middle] = await query(real, 'select percentile_disc(0.5) within group (order by score) as score from events');
  const sides = await Promise.all([real, twin].map(async (db) => (await query(db, FIGURES, [middle?.score]))[0] ?? {}));
  for (const name of Object.keys(sides[0] ?? {}))
    printRatio(
      name,
      sides.map((side) => Number(side[name])),
    );
  for (const [name, text] of Object.entries(QUERIES)) await compareCliffs(name, text, [real, twin], folder);
} finally {
  rmSync(folder, { recursive: true });
}
