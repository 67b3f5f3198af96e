import pg from 'pg';
import type { RefreshedView } from '../writer.js';
import { NAME_OF, ROOT_OF } from './catalog-sql.js';

/**
 * The materialized views that read the given tables, directly or through other views. Each view is listed after the
 * views that it reads.
 */
const DEPENDENT_VIEWS = `
  with recursive reads as (
    select distinct r.ev_class as reader, ${ROOT_OF('d.refobjid')} as source
    from pg_rewrite r join pg_depend d on d.classid = 'pg_rewrite'::regclass and d.objid = r.oid
    where r.ev_type = '1' and d.refclassid = 'pg_class'::regclass and d.refobjid <> r.ev_class
  ), dependent(oid, depth) as (
    select unnest($1::regclass[])::oid, 0
    union select reader, depth + 1 from reads join dependent on source = dependent.oid where depth < 100
  )
  select ${NAME_OF('c.oid')} as name, c.oid::regclass::text as quoted
  from dependent join pg_class c using (oid) where c.relkind = 'm' group by c.oid order by max(depth), 1`;

/** See `Writer.refreshViews`. The table names must already be quoted. */
export async function refreshViews(client: pg.Client, tables: string[]): Promise<RefreshedView[]> {
  const views: RefreshedView[] = [];
  for (const { name, quoted } of (await client.query<{ name: string; quoted: string }>(DEPENDENT_VIEWS, [tables]))
    .rows) {
    try {
      await client.query(`savepoint refreshing; refresh materialized view ${quoted}; analyze ${quoted}`);
      views.push({ name });
    } catch (error) {
      if (!(error instanceof pg.DatabaseError)) throw error;
      await client.query('rollback to refreshing');
      views.push({ name, failure: error.message });
    }
    await client.query('release refreshing');
  }
  return views;
}
