import { badInput } from '../../base/errors.js';
import type { DatabaseReader } from '../../database/engine.js';
import { readKeys } from '../../database/rows.js';
import type { CatalogColumn, CatalogTable } from '../../schemas/catalog.js';
import { isTime, type Value } from '../../schemas/dataset.js';
import { toValue } from '../../values/limits.js';
import type { KeptRows } from '../blueprint.js';
import { constantOf } from './constants.js';
import type { DatabaseState } from './database-state.js';
import { allows, type Domain } from './domain.js';
import { SINGLE } from './graph.js';

/** New rows refer to no more than this many of an existing table's, unless it is the users'. */
const MAX_PARENTS = 100_000;
const MAX_USERS = 99_999_999;

/** Reads the keys that new rows may refer to. They stay text, so that no digit is lost. */
export async function readKept(
  { reader, stayingRows }: DatabaseState,
  table: CatalogTable,
  asked: Map<string, Domain>,
  users?: { since?: string },
): Promise<KeptRows> {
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
    stayingRows?.(table.name),
  );
  const rules = [...asked].map(([name, domain], index) => ({ index, domain, type: columnOf(name).type }));
  const rows = all.filter((row) =>
    rules.every(({ index, domain, type }) => {
      if (domain.narrowedBy === SINGLE) return row[index] === all[0]?.[index];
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
