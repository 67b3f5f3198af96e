import pg from 'pg';
import type { NoStatistics, StatementStatistics, StatisticsChange, StatisticsEntry, WorkCounts } from '../work.js';
import { connect } from './connect.js';

// Reads pg_stat_statements. Every statement here stands alone and sets nothing, so it also works through a pooler.

/** Our own statements have this alias, by which their entries are recognised. */
export const OWN_ALIAS = 'cliffgate_statistics';
const HIDDEN = 'hidden';
const READ_TIMEOUT_MS = 10_000;

/** The reason for each SQLSTATE with which reading the view can fail. */
const REFUSALS = new Map<string, NoStatistics>([
  ['55000', 'not-loaded'],
  ['42501', 'no-privilege'],
]);

interface Extension {
  schema: string;
  columns: string[];
  hasInfo: boolean;
}

const EXTENSION = `
  select quote_ident(n.nspname) as schema,
    array(select attname::text from pg_attribute a join pg_class c on c.oid = a.attrelid
      where c.relnamespace = n.oid and c.relname = 'pg_stat_statements') as columns,
    exists (select from pg_class where relnamespace = n.oid and relname = 'pg_stat_statements_info') as "hasInfo"
  from pg_extension e join pg_namespace n on n.oid = e.extnamespace where e.extname = 'pg_stat_statements'`;

/** This setting exists only if the server has loaded the extension's library. */
const TRACK = "select setting from pg_settings where name = 'pg_stat_statements.track'";

/** A role that may not see another role's statements gets their counts without their ids. */
const ENTRY_ID = `userid || ':' || coalesce(queryid::text, '${HIDDEN}')`;

const TRANSACTIONS = `
  select pid || '@' || xact_start as id, query_start::text as "lastStatement",
    state = 'active' and query !~* '^\\s*(commit|rollback)' as "isRunning"
  from pg_stat_activity ${OWN_ALIAS}
  where datname = current_database() and backend_type = 'client backend' and xact_start is not null
    and pid <> pg_backend_pid()`;

/** The work of a statement inside a function or a trigger is already part of the statement that called it. */
function entriesSql({ schema, columns }: Extension, withTexts: boolean): string {
  return `${schema}.pg_stat_statements(${withTexts}) ${OWN_ALIAS}
    where dbid = (select oid from pg_database where datname = current_database())
    ${columns.includes('toplevel') ? 'and toplevel' : ''}`;
}

/** The counts come as one text with a line for each entry, which is several times cheaper than 5,000 rows. */
function snapshotSql(extension: Extension): string {
  const { schema, columns, hasInfo } = extension;
  const time = columns.includes('total_exec_time') ? 'total_exec_time' : 'total_time';
  const pages = 'shared_blks_hit + shared_blks_read + local_blks_hit + local_blks_read + temp_blks_read';
  const evictions = hasInfo ? `(select dealloc || ' ' || stats_reset from ${schema}.pg_stat_statements_info)` : "''";
  return `${TRANSACTIONS};
    select string_agg(concat_ws(' ', id, calls, rows, pages, time), ',') as lines, ${evictions} as evictions
    from (select ${ENTRY_ID} as id, sum(calls) as calls, sum(rows) as rows, sum(${pages}) as pages, sum(${time}) as time
      from ${entriesSql(extension, false)} group by userid, queryid) entries`;
}

function countsOf(line = ''): WorkCounts {
  const [, calls = 0, rows = 0, pages = 0, timeMs = 0] = line.split(' ').map(Number);
  return { calls, rows, pages, timeMs };
}

class PostgresStatistics implements StatementStatistics {
  private lines = new Map<string, string>();
  private evictions = '';

  constructor(
    private readonly client: pg.Client,
    private readonly extension: Extension,
  ) {}

  async read(): Promise<StatisticsChange> {
    const [activity, totals] = (await this.client.query(snapshotSql(this.extension))) as unknown as pg.QueryResult[];
    const { lines: text, evictions = '' }: { lines?: string | null; evictions?: string } = totals?.rows[0] ?? {};
    const lines = new Map((text?.split(',') ?? []).map((line) => [line.slice(0, line.indexOf(' ')), line]));
    const entries = new Map<string, WorkCounts>();
    // Postgres 13 does not count evictions, so there they show only as entries that are gone or have fewer calls.
    let isComplete = evictions === this.evictions && [...this.lines.keys()].every((id) => lines.has(id));
    for (const [id, line] of lines) {
      if (line === this.lines.get(id)) continue;
      const before = countsOf(this.lines.get(id));
      const now = countsOf(line);
      isComplete &&= now.calls >= before.calls;
      if (now.calls <= before.calls) continue;
      entries.set(id, {
        calls: now.calls - before.calls,
        rows: now.rows - before.rows,
        pages: now.pages - before.pages,
        timeMs: now.timeMs - before.timeMs,
      });
    }
    this.lines = lines;
    this.evictions = evictions;
    return { entries, isComplete, transactions: activity?.rows ?? [] };
  }

  async describe(ids: string[]): Promise<Map<string, StatisticsEntry>> {
    const { rows } = await this.client.query<{ id: string; role: string; query: string | null }>(
      `select ${ENTRY_ID} as id, userid::regrole::text as role, query
       from ${entriesSql(this.extension, true)} and ${ENTRY_ID} = any($1)`,
      [ids],
    );
    return new Map(
      rows.flatMap(({ id, role, query }): [string, StatisticsEntry][] => {
        if (id.endsWith(HIDDEN)) return [[id, { kind: 'hidden', role }]];
        if (query === null) return [];
        return [[id, query.includes(OWN_ALIAS) ? { kind: 'own' } : { kind: 'statement', role, sql: query }]];
      }),
    );
  }

  close(): Promise<void> {
    return this.client.end();
  }
}

async function statisticsOn(client: pg.Client): Promise<StatementStatistics | NoStatistics> {
  const track = (await client.query<{ setting: string }>(TRACK)).rows[0]?.setting;
  const [extension] = (await client.query<Extension>(EXTENSION)).rows;
  if (track === undefined) return 'not-loaded';
  if (!extension) return 'not-created';
  // Before Postgres 14, nothing tells a nested statement from its caller, so their work would be counted twice.
  if (track === 'all' && !extension.columns.includes('toplevel')) return 'not-tracked';
  const statistics = new PostgresStatistics(client, extension);
  try {
    await statistics.read();
    // A server that counts statements has counted the first reading.
    return (await statistics.read()).entries.size > 0 ? statistics : 'not-tracked';
  } catch (error) {
    const refusal = error instanceof pg.DatabaseError && REFUSALS.get(error.code ?? '');
    if (refusal) return refusal;
    throw error;
  }
}

export async function openStatistics(url: string): Promise<StatementStatistics | NoStatistics> {
  const client = await connect(url, { query_timeout: READ_TIMEOUT_MS });
  let statistics: StatementStatistics | NoStatistics | undefined;
  try {
    statistics = await statisticsOn(client);
    return statistics;
  } finally {
    if (typeof statistics !== 'object') await client.end();
  }
}
