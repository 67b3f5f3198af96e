import { benchPostgres } from './gen.js';
import { CLIFFGATE, compare, rounds, timed, timedWithMemory } from './measure.js';

const TABLES = 400;

/**
 * Returns the SQL for tables of 14 columns. Three in four belong to the users, and each refers to two earlier tables.
 */
function wideSchema(): string {
  const tables = Array.from({ length: TABLES - 1 }, (_, index) => {
    const earlier = (step: number): string => (index > step ? `thing_${(index * 7) % (index - step)}s` : 'users');
    const owner = index % 4 === 0 ? 'code integer' : 'user_id integer not null references users';
    return `create table thing_${index}s (id integer primary key, ${owner},
      parent_id integer ${index % 3 === 0 ? 'not null' : ''} references ${earlier(0)}, other_id integer references ${earlier(1)},
      name text not null, title text, body text, email text, status text not null default 'open', hidden boolean not null default false,
      amount real check (amount > 0), created_at timestamp not null, updated_at timestamp, deleted_at timestamp);
      create index thing_${index}s_live on thing_${index}s (parent_id, created_at) where deleted_at is null;`;
  });
  return `create table users (id integer primary key, created_at timestamp not null);\n${tables.join('\n')}`;
}

/** Measures the time and peak memory of `init` on a schema of 400 tables. */
export async function init(folder: string): Promise<void> {
  const postgres = new URL(benchPostgres());
  const psql = (script: string): unknown =>
    timed(['psql', '-qAtX', '-v', 'ON_ERROR_STOP=1', benchPostgres()], folder, script);
  const drop = (): unknown => psql('drop schema if exists cliffgate_wide cascade');
  timed(['sqlite3', '-bail', 'wide.db'], folder, `begin; ${wideSchema()} commit;`);
  drop();
  psql(`create schema cliffgate_wide; set search_path = cliffgate_wide; ${wideSchema()}`);
  postgres.searchParams.set('options', '-csearch_path=cliffgate_wide');

  const megabytes = { SQLite: [] as number[], Postgres: [] as number[] };
  const run = (engine: keyof typeof megabytes, db: string) => (): number => {
    const ended = timedWithMemory([...CLIFFGATE, 'init', '--replace', '--user-table', 'users', '--db', db], folder);
    if (!ended.stdout.includes('Next: cliffgate gen')) throw new Error(`init did not plan the schema: ${ended.stderr}`);
    megabytes[engine].push(ended.megabytes);
    return ended.seconds;
  };
  try {
    compare(await rounds({ SQLite: run('SQLite', 'wide.db'), Postgres: run('Postgres', postgres.href) }), 's');
    compare(megabytes, 'MB');
  } finally {
    drop();
  }
}
