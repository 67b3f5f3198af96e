import { existsSync, rmSync, writeFileSync } from 'node:fs';
import { join, resolve } from 'node:path';
import { CLIFFGATE, compare, EARLIER_BUILD, install, JITI, rounds, timed, timedWithMemory } from './measure.js';

const TABLES = ['users', 'profiles', 'items', 'events'];
const GEN = [...CLIFFGATE, 'gen', '--end', '2026-03-01', '--json'];

/** The config that `init` writes for the reference tables, with ids as short as the reference dataset's. */
const OWN_CONFIG = `dataset:
  users: { table: users, id: user_id, since: signup_date }
  tables:
    users: { columns: { user_id: { sequence: { prefix: USR, digits: 8 } } } }
    profiles: { oneToOne: { column: user_id }, columns: { user_id: { references: { table: users } } } }
    items: { rows: 50000, columns: { item_id: { sequence: { prefix: ITEM, digits: 6 } } } }
    events:
      perUser: { column: user_id }
      time: event_timestamp
      columns: { user_id: { references: { table: users } }, item_id: { references: { table: items } } }`;

/** Fills empty reference tables as if they were a user's own schema, and returns the seconds that it took. */
function ownSchema(db: string, folder: string): number {
  writeFileSync(join(folder, 'own.yaml'), OWN_CONFIG);
  return timed([...GEN, '--users', '100000', '--db', db, '--config', 'own.yaml'], folder).seconds;
}

export async function sqlite(folder: string): Promise<void> {
  const fresh = (): string => {
    rmSync(join(folder, 'new.db'), { force: true });
    return 'new.db';
  };
  const shell = (db: string, script: string): ReturnType<typeof timed> =>
    timed(['sqlite3', '-bail', db], folder, script);
  const { rows } = JSON.parse(timed([...GEN, '--db', 'model.db'], folder).stdout) as { rows: Record<string, number> };
  const total = Object.values(rows).reduce((a, b) => a + b);
  shell('model.db', `.mode csv\n${TABLES.map((table) => `.once ${table}.csv\nselect * from ${table};\n`).join('')}`);
  const [tables, indexes] = ['table', 'index'].map(
    (type) =>
      shell(
        'model.db',
        `select sql || ';' from sqlite_master where type = '${type}' and tbl_name in ('${TABLES.join("', '")}');`,
      ).stdout,
  );
  const imports = TABLES.map((table) => `.import --csv ${table}.csv ${table}\n`).join('');
  install(folder, 'drizzle-orm@0.44.7', 'drizzle-seed@0.3.1');

  const seconds = await rounds({
    gen: () => timed([...GEN, '--db', fresh()], folder).seconds,
    'sqlite3 shell': () =>
      shell(fresh(), `pragma journal_mode = off; pragma synchronous = off;\n${tables}${imports}${indexes}`).seconds,
    'own schema': () => {
      shell(fresh(), `${tables}${indexes}`);
      return ownSchema('new.db', folder);
    },
    'drizzle-seed, scaled to these rows': () => {
      shell(fresh(), `${tables}`);
      return total / Number(timed([...JITI, resolve('bench/speed/drizzle.ts'), 'new.db'], folder).stdout);
    },
  });
  compare(seconds, 's', ['gen', 'sqlite3 shell'], ['drizzle-seed, scaled to these rows', 'gen'], ['own schema', 'gen']);
}

/** The profile is that of the reference dataset, so both runs write the same tables with the same numbers of rows. */
export async function like(folder: string): Promise<void> {
  const gen = (...flags: string[]): number => {
    rmSync(join(folder, 'new.db'), { force: true });
    return timed([...GEN, '--db', 'new.db', ...flags], folder).seconds;
  };
  gen();
  const profiled = timedWithMemory([...CLIFFGATE, 'profile', '--db', 'new.db', '--values'], folder);
  compare({ profile: [profiled.seconds] }, `s, with ${Math.round(profiled.megabytes)} MB`);
  compare(await rounds({ gen, 'gen --like': () => gen('--like', 'profile.json') }), 's', ['gen --like', 'gen']);
}

export function benchPostgres(): string {
  const url = process.env.CLIFFGATE_BENCH_POSTGRES;
  if (!url) throw new Error('Set CLIFFGATE_BENCH_POSTGRES to a database whose tables may be dropped.');
  return url;
}

export async function postgres(folder: string): Promise<void> {
  const url = benchPostgres();
  const psql = (script: string): ReturnType<typeof timed> =>
    timed(['psql', '-qAtX', '-v', 'ON_ERROR_STOP=1', url], folder, script);
  const empty = (): unknown => psql(`drop table if exists _cliffgate, ${TABLES.join()}; checkpoint;`);
  empty();
  timed([...GEN, '--db', url], folder);
  psql(TABLES.map((table) => `\\copy ${table} to ${table}.txt\n`).join(''));
  const among = `= any('{${TABLES.join()}}'::regclass[])`;
  const tables = psql(`select format('create table %s (%s);', attrelid::regclass, string_agg(
    format('%I %s %s', attname, atttypid::regtype, case when attnotnull then 'not null' end), ', ' order by attnum))
    from pg_attribute where attrelid ${among} and attnum > 0 group by attrelid`).stdout;
  const indexes =
    psql(`select coalesce('alter table ' || conrelid::regclass || ' add ' || pg_get_constraintdef(k.oid), pg_get_indexdef(indexrelid)) || ';'
    from pg_index left join pg_constraint k on conindid = indexrelid where indrelid ${among}`).stdout;
  const afterEmptying = (run: () => number) => (): number => {
    empty();
    return run();
  };
  const seconds = await rounds({
    gen: afterEmptying(() => timed([...GEN, '--db', url], folder).seconds),
    '\\copy': afterEmptying(
      () => psql(`${tables}${TABLES.map((table) => `\\copy ${table} from ${table}.txt\n`).join('')}${indexes}`).seconds,
    ),
    'own schema': afterEmptying(() => {
      psql(tables + indexes);
      return ownSchema(url, folder);
    }),
  });
  empty();
  compare(seconds, 's', ['gen', '\\copy'], ['own schema', 'gen']);
}

export async function million(folder: string): Promise<void> {
  const megabytes: number[] = [];
  const gen = (users: number) => (): number => {
    rmSync(join(folder, 'cliffgate.db'), { force: true });
    const ended = timedWithMemory([...GEN, '--users', String(users)], folder);
    if (users === 1e6) megabytes.push(ended.megabytes);
    return ended.seconds;
  };
  const seconds = await rounds({
    '100,000 users': gen(1e5),
    '1,000,000 users': gen(1e6),
  });
  compare(seconds, 's', ['1,000,000 users', '100,000 users']);
  compare({ 'peak memory for 1,000,000': megabytes }, 'MB');
}

/** Times how long a build takes to read 1,000,000 users and their event counts. */
export async function population(folder: string): Promise<void> {
  const earlier = EARLIER_BUILD && resolve(EARLIER_BUILD);
  timed([...(earlier ? [process.execPath, earlier] : CLIFFGATE), 'gen', '--users', '1000000'], folder);
  const loadingWith = (main: string) => (): number => {
    // The first release has this module under another name.
    const module = ['population/load.js', 'load-population.js']
      .map((name) => join(main, '../../stress', name))
      .find(existsSync);
    const program = `await (await import(${JSON.stringify(module)})).loadPopulation({ db: 'cliffgate.db' })`;
    return timed([process.execPath, '--input-type=module', '-e', program], folder).seconds;
  };
  const loading = loadingWith(resolve('dist/cli/main.js'));
  if (!earlier) return compare(await rounds({ loading }), 's');
  compare(await rounds({ loading, 'earlier build': loadingWith(earlier) }), 's', ['loading', 'earlier build']);
}
