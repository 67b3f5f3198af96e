import { QUEUE_SCHEMA } from '../../schemas/manifest.js';

// The queries that catalog.ts runs. Whatever is declared on a partition is reported for its root table, because a
// generated row may go to any partition.

/**
 * SQL for the name by which a config refers to a table. The name includes the schema if the table is not on the search
 * path, or if its own name contains a dot.
 */
export const NAME_OF = (oid: string): string => `(
  select case when pg_table_is_visible(named.oid) and strpos(named.relname, '.') = 0 then named.relname::text
    else space.nspname || '.' || named.relname end
  from pg_class named join pg_namespace space on space.oid = named.relnamespace where named.oid = ${oid})`;

export const ROOT_OF = (oid: string): string => `coalesce(pg_partition_root(${oid})::oid, ${oid})`;

const NAMES_OF = (table: string, numbers: string): string => `array(
  select attname::text from unnest(${numbers}) with ordinality listed(number, place)
  join pg_attribute on attrelid = ${table} and attnum = listed.number order by listed.place)`;

export const OWNS = (oid: string): string => `(select pg_has_role(relowner, 'USAGE') from pg_class where oid = ${oid})`;

/**
 * The user's tables. It leaves out views, partitions, inheriting tables, the tables of extensions and of the queue, and
 * tables that the current user may not read.
 */
export const TABLES = `
  select c.oid, ${NAME_OF('c.oid')} as name
  from pg_class c join pg_namespace n on n.oid = c.relnamespace
  where c.relkind in ('r', 'p') and n.nspname !~ '^pg_' and n.nspname not in ('information_schema', '${QUEUE_SCHEMA}')
    and has_schema_privilege(n.oid, 'USAGE') and has_table_privilege(c.oid, 'SELECT')
    and not exists (select from pg_inherits where inhrelid = c.oid)
    and not exists (select from pg_depend where classid = 'pg_class'::regclass and objid = c.oid and deptype = 'e')
  order by 2`;

export const TYPES = `
  select t.oid, t.typname as name, t.typbasetype as base, t.typtypmod as modifier, t.typnotnull as required,
    t.typdefault as default, case when t.typcategory = 'A' then t.typelem else 0 end as element,
    array(select enumlabel::text from pg_enum where enumtypid = t.oid order by enumsortorder) as labels,
    (select coalesce(json_agg(json_build_object('name', conname, 'text', pg_get_expr(conbin, 0)) order by conname), '[]')
      from pg_constraint where contypid = t.oid and contype = 'c') as checks
  from pg_type t where t.typrelid = 0`;

/** The sequence of a serial or identity column, or the sequence that the column's default uses. */
export const SEQUENCE_OF = `coalesce(
  pg_get_serial_sequence(a.attrelid::regclass::text, a.attname)::regclass::oid,
  (select min(s.seqrelid) from pg_attrdef ad
    join pg_depend on classid = 'pg_attrdef'::regclass and objid = ad.oid and refclassid = 'pg_class'::regclass
    join pg_sequence s on s.seqrelid = refobjid where ad.adrelid = a.attrelid and ad.adnum = a.attnum))`;

export const COLUMNS = `
  select a.attrelid as table, a.attname as name, a.atttypid as type, a.atttypmod as modifier,
    format_type(a.atttypid, a.atttypmod) as declared, a.attnotnull as required, a.attgenerated <> '' as generated,
    pg_get_expr(d.adbin, d.adrelid) as default, ${SEQUENCE_OF} is not null as counted
  from pg_attribute a left join pg_attrdef d on d.adrelid = a.attrelid and d.adnum = a.attnum
  where a.attrelid = any($1) and a.attnum > 0 and not a.attisdropped order by a.attnum`;

/**
 * From Postgres 18 on, a check may be NOT ENFORCED. The `conenforced` column is read through JSON, because older
 * versions do not have it.
 */
export const CHECKS = `
  select ${ROOT_OF('conrelid')} as table, conname as name, pg_get_expr(conbin, conrelid) as text
  from pg_constraint k where contype = 'c' and conislocal and ${ROOT_OF('conrelid')} = any($1)
    and to_jsonb(k) ->> 'conenforced' is distinct from 'false' order by conname`;

/**
 * The condition of each leaf partition, including the conditions of its ancestors. A table with a default partition at
 * the top level is left out, because it accepts any row.
 */
export const PARTITIONS = `
  select p.partrelid as table, array(
    select coalesce(pg_get_partition_constraintdef(relid), 'true') from pg_partition_tree(p.partrelid) where isleaf
  ) as conditions
  from pg_partitioned_table p where p.partrelid = any($1)
    and not exists (select from pg_class where oid = p.partdefid and relkind = 'r')`;

export const FOREIGN_KEYS = `
  select ${ROOT_OF('k.conrelid')} as table, k.conname as name, ${NAME_OF(ROOT_OF('k.confrelid'))} as parent,
    ${NAMES_OF('k.conrelid', 'k.conkey')} as columns, ${NAMES_OF('k.confrelid', 'k.confkey')} as "parentColumns",
    not (k.condeferrable or ${OWNS('k.conrelid')} and has_table_privilege(k.confrelid, 'REFERENCES')) as immediate
  from pg_constraint k where k.contype = 'f' and k.conparentid = 0 and ${ROOT_OF('k.conrelid')} = any($1)
  order by k.conname`;

/** For an exclusion constraint, `equal` says which parts are compared with =. */
export const INDEXES = `
  select ${ROOT_OF('i.indrelid')} as table, c.relname as name, i.indisunique as unique, i.indisprimary as primary,
    pg_get_expr(i.indpred, i.indrelid) as where,
    array(select pg_get_indexdef(i.indexrelid, n, false) from generate_series(1, i.indnkeyatts) n order by n) as parts,
    (select array(select oprname = '=' from unnest(conexclop) with ordinality e(operator, place)
        join pg_operator o on o.oid = e.operator order by e.place)
      from pg_constraint where conindid = i.indexrelid and conexclop is not null limit 1) as equal
  from pg_index i join pg_class c on c.oid = i.indexrelid
  where not c.relispartition and (i.indisvalid or i.indisunique) and ${ROOT_OF('i.indrelid')} = any($1) order by c.relname`;

/**
 * Matches the enabled triggers that users created on INSERT (4), DELETE (8) or TRUNCATE (32). Constraint triggers are
 * included, because they can change rows too.
 */
export const IS_ACTIVE_TRIGGER = `(tgconstraint = 0 or tgconstraint in (select oid from pg_constraint where contype = 't'))
  and tgenabled in ('O', 'A') and tgtype & 44 <> 0`;

export const TRIGGERS = `
  select distinct ${ROOT_OF('tgrelid')} as table, tgname as name from pg_trigger
  where ${IS_ACTIVE_TRIGGER} and ${ROOT_OF('tgrelid')} = any($1) order by 2`;

export const RELATION = `
  select ${NAME_OF('c.oid')} as name, c.relkind = 'm' as materialized,
    array(select attname::text from pg_attribute where attrelid = c.oid and attnum > 0 and not attisdropped order by attnum)
      as columns,
    case when c.relkind in ('v', 'm') then pg_get_viewdef(c.oid) end as definition
  from pg_class c where c.oid = to_regclass($1)`;
