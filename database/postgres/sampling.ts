import type pg from 'pg';

/** A larger table is sampled by whole pages, so that most of it is never read. */
const MAX_ROW_SAMPLED = 20_000_000;

/** The statistics say how many rows a page had at the last ANALYZE. The planner scales that to today's pages too. */
const ESTIMATE = `
  select sum(reltuples / relpages * (pg_relation_size(oid) / current_setting('block_size')::int)) as rows,
    bool_and(reltuples > 0 and relpages is not null) as "isKnown"
  from (select oid, reltuples, nullif(relpages, 0) as relpages from pg_class where relkind = 'r' and pg_relation_size(oid) > 0
    and (oid = to_regclass($1) or oid in (select relid from pg_partition_tree(to_regclass($1))))) tables`;

export async function estimateRows(client: pg.Client, quotedTable: string): Promise<number | undefined> {
  const { rows } = await client.query<{ rows: number | null; isKnown: boolean | null }>(ESTIMATE, [quotedTable]);
  return rows[0]?.isKnown ? Math.round(Number(rows[0].rows)) : undefined;
}

export function sampleOf(quotedTable: string, share: number, rows: number): string {
  if (share >= 1) return quotedTable;
  const method = rows > MAX_ROW_SAMPLED ? 'system' : 'bernoulli';
  return `(select * from ${quotedTable} tablesample ${method} (${100 * share}) repeatable (1))`;
}

/** A ctid is a page and a slot on that page. Each partition counts its own pages, so it gets a range of its own. */
export function rowPlace(rows: number, rowsPerPage: number): string {
  const [page, slot] = [0, 1].map((part) => `(t.ctid::text::point)[${part}]`);
  return `(t.tableoid::bigint % 100000) * ${2 * rows}::bigint + round(${page} * ${rowsPerPage} + ${slot})::bigint`;
}
