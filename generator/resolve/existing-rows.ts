import { badInput } from '../../base/errors.js';
import { tableNamed } from '../../database/links.js';
import type { DatabaseReader } from '../../database/reader.js';
import { readKeys } from '../../database/rows.js';
import type { CatalogColumn, CatalogTable } from '../../schemas/catalog.js';
import { type DatasetSpec, isTime, type Value } from '../../schemas/dataset.js';
import { toValue } from '../../values/limits.js';
import type { ExistingRows } from '../blueprint.js';
import { constantOf } from './constants.js';
import type { DatabaseState } from './database-state.js';
import { allows, type Domain } from './domain.js';
import type { Graph } from './graph.js';

/** New rows refer to at most this many rows of an existing table. The users' table has a higher limit. */
const MAX_PARENTS = 100_000;
const MAX_USERS = 99_999_999;

/**
 * Reads the keys of an existing table that new rows may refer to. Keys are kept as text, so that large integers lose no
 * digits.
 */
async function readReferencedKeys(
  { reader, otherRowsCondition }: DatabaseState,
  table: CatalogTable,
  asked: Map<string, Domain>,
  users?: { since?: string },
): Promise<ExistingRows> {
  const keys = [...asked.keys()];
  const columnOf = (name: string): CatalogColumn =>
    table.columns.find((column) => column.name === name) as CatalogColumn;
  const since = users?.since === undefined ? [] : [users.since];
  const all = await readKeys(
    reader as DatabaseReader,
    table.name,
    keys,
    since,
    users ? MAX_USERS : MAX_PARENTS,
    otherRowsCondition?.(table.name),
  );
  const rules = [...asked].map(([name, domain], index) => ({ index, domain, type: columnOf(name).type }));
  const rows = all.filter((row) =>
    rules.every(({ index, domain, type }) => {
      if (domain.firstValueOnly) return row[index] === all[0]?.[index];
      return (
        domain.narrowedBy === undefined || isTime(type) || allows(domain, toValue(row[index] ?? null, type) ?? null)
      );
    }),
  );
  if (rows.length === 0)
    throw badInput(
      `No row of ${table.name} has a key (${keys.join(', ')}) that new rows could refer to.`,
      'Empty the table, so that gen can fill it.',
    );
  const columns = new Map(keys.map((name, index): [string, Value[]] => [name, rows.map((row) => row[index] ?? null)]));
  for (const name of since)
    columns.set(
      name,
      rows.map((row) => constantOf({ literal: row.at(-1) ?? null }, columnOf(name), 0) ?? null),
    );
  return { rows: rows.length, columns };
}

/** Reads the rows of every existing table that new rows refer to. */
export async function readExistingRows(
  state: DatabaseState,
  { catalog, existing }: Graph,
  { users }: DatasetSpec,
): Promise<Map<string, ExistingRows>> {
  const rows = new Map<string, ExistingRows>();
  for (const [name, asked] of existing) {
    if (asked.size === 0) continue;
    const table = tableNamed(catalog, name, '');
    rows.set(name, await readReferencedKeys(state, table, asked, name === users.table ? users : undefined));
  }
  return rows;
}
