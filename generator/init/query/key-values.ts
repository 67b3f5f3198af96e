import { sql } from 'kysely';
import { joinSidesOf } from '../../../database/query/join-keys.js';
import { columnOf, type QueryModel, type QuerySource, type Term } from '../../../database/query/model.js';
import { renderSource, renderTerm } from '../../../database/query/render.js';
import { quote } from '../../../database/quote.js';
import { asText, tryInSavepoint } from '../../../database/rows.js';
import { isTenantName } from '../../names.js';
import { setColumn } from '../plan.js';
import type { PlanContext } from './context.js';
import type { WantedValues } from './values.js';

// Plans the conditions that decide which parent rows the new rows must refer to: a condition on a key, or on a lookup
// table that already has rows.

const MAX_LISTED_KEYS = 20;

/**
 * Plans a condition such as `store_id = 7`. Returns false if the condition lists no values, or if no row can be given
 * those values.
 */
export function planKeyValues(context: PlanContext, table: string, column: string, wanted: WantedValues[]): boolean {
  const { schema, plan, holdingRows } = context;
  const choice = [...new Set(wanted.flatMap(({ values = [] }) => values))];
  if (choice.length === 0) return false;
  const link = schema.linkOn(table, column);
  if (link && link !== plan.owners.get(table)?.link && (schema.isGuessed(link) || holdingRows.includes(link.parent))) {
    // Every table gets the tenant that the query asks for, so that related rows still have the same tenant.
    for (const name of isTenantName(link.parent) ? plan.tables : [])
      for (const { parent, columns } of schema.linksOf(name))
        if (parent === link.parent && columns.length === 1 && !holdingRows.includes(name))
          setColumn(plan, name, columns.join(), { choice });
    setColumn(plan, table, column, { choice });
    return true;
  }
  // The parent table gets only the rows that the query asks for.
  const parent = link?.parent ?? table;
  if (parent === schema.users.table.name || plan.owners.has(parent) || !plan.tables.has(parent)) return false;
  plan.rows.set(parent, choice.length);
  setColumn(plan, parent, link?.parentColumns[link.columns.indexOf(column)] ?? column, { choice });
  return true;
}

/**
 * Plans the conditions on a lookup table that already has rows. gen does not change such a table, so the rows that
 * refer to it get the keys of the rows that pass the conditions.
 */
export async function planSeededFilter(
  context: PlanContext,
  model: QueryModel,
  source: QuerySource,
  tests: Term[],
): Promise<void> {
  const { reader, schema, plan } = context;
  if (tests.length === 0) return;
  for (const { term } of model.conditions) {
    const sides = joinSidesOf(term)?.flatMap((side) => columnOf(side) ?? []) ?? [];
    const key = sides.find((side) => side.source === source);
    const other = sides.find((side) => side.source !== source);
    const table = other?.source.table.name ?? '';
    if (!key || !other || !plan.tables.has(table) || schema.linkOn(table, other.column)?.parent !== source.table.name)
      continue;
    const where = tests.map((test) => `(${renderTerm(test, reader)})`).join(' and ');
    const query = sql<{ key: string }>`select ${asText(reader, sql.raw(`${source.alias}.${quote(key.column)}`))} as key
      from ${sql.raw(`${renderSource(source, reader)} where ${where}`)} order by 1 limit ${sql.lit(MAX_LISTED_KEYS)}`;
    const choice = (await tryInSavepoint(reader, () => query.execute(reader.sql)))?.rows.map((row) => row.key) ?? [];
    if (choice.length > 0) setColumn(plan, table, other.column, { choice });
  }
}
