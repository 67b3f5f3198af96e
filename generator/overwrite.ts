import { badInput } from '../base/errors.js';
import { counted } from '../base/quantities.js';
import { readManifest } from '../database/manifest.js';
import { quote } from '../database/quote.js';
import type { DatabaseReader } from '../database/reader.js';
import { countRows, generatedRowsCondition, hasRows } from '../database/rows.js';
import type { TableRows, Writer } from '../database/writer.js';
import type { Catalog } from '../schemas/catalog.js';
import type { DatasetSpec } from '../schemas/dataset.js';
import type { Manifest } from '../schemas/manifest.js';
import type { DatabaseState } from './resolve/database-state.js';

/** The state of the database, with the tables that `gen` may drop and the rows that it may delete. */
export interface OverwritePlan extends DatabaseState {
  /** The tables that an earlier `gen` created. */
  drop: string[];
  /** The rows that an earlier `gen` wrote into the user's own tables. */
  clear: TableRows[];
}

const isWriter = (reader: DatabaseReader): reader is Writer => 'lock' in reader;

/** Finds the tables and rows that an earlier `gen` wrote. It throws if those rows have changed since then. */
async function findEarlierOutput(
  reader: DatabaseReader,
  catalog: Catalog,
  earlier: Manifest['tables'],
): Promise<Pick<OverwritePlan, 'drop' | 'clear'>> {
  const drop: string[] = [];
  const clear: TableRows[] = [];
  for (const [table, { rows, columns, fingerprint, seeded }] of Object.entries(earlier)) {
    const present = catalog.get(table)?.columns.map(({ name }) => name);
    if (!present) continue;
    if (columns) {
      // If the columns differ, someone has replaced the table with their own table of the same name.
      if (present.join() === columns.join()) drop.push(table);
      continue;
    }
    if (isWriter(reader)) await reader.lock([table]);
    const where = seeded && present.includes(seeded.column) ? generatedRowsCondition(reader, seeded) : undefined;
    if (!(await hasRows(reader, table, where))) continue;
    if (isWriter(reader) && fingerprint !== (await reader.fingerprint({ table, where }))) {
      const added = (await countRows(reader, table, where)) - rows;
      const undo = added > 0 ? `Delete the ${counted(added, 'row')} added since then` : 'Undo those changes';
      throw badInput(
        `The rows of table "${table}" have changed since gen wrote them, so --replace would delete data that gen did not write.`,
        `${undo}, or delete gen's rows yourself, or choose another --db.`,
      );
    }
    clear.push(where && (await hasRows(reader, table, `not (${where})`)) ? { table, where } : { table });
  }
  return { drop, clear };
}

/**
 * Throws if rows that gen did not write refer to rows that will be deleted. The delete would cascade to those rows, or
 * leave their foreign keys dangling.
 */
async function rejectDependentRows(reader: DatabaseReader, catalog: Catalog, deleted: TableRows[]): Promise<void> {
  const deletedFrom = (name: string): TableRows | undefined => deleted.find(({ table }) => table === name);
  for (const { name, foreignKeys } of catalog.values()) {
    const own = deletedFrom(name);
    for (const { parent, columns, parentColumns } of own && !own.where ? [] : foreignKeys) {
      const target = deletedFrom(parent);
      if (!target) continue;
      const parents = `select ${parentColumns.map(quote).join()} from ${reader.pathOf(parent).map(quote).join('.')}`;
      const refers = target.where
        ? `(${columns.map(quote).join()}) in (${parents} where ${target.where})`
        : columns.map((column) => `${quote(column)} is not null`).join(' and ');
      if (!(await hasRows(reader, name, own ? `not (${own.where}) and ${refers}` : refers))) continue;
      throw badInput(
        `Rows of "${name}", which gen did not write, refer to rows of "${parent}" that --replace would delete.`,
        `Delete those rows of "${name}" yourself, or choose another --db.`,
      );
    }
  }
}

/** Applies the overwrite rules. No existing row is changed, and `replace` deletes only what an earlier `gen` wrote. */
export async function planOverwrite(
  reader: DatabaseReader,
  dataset: DatasetSpec,
  replace: boolean,
): Promise<OverwritePlan> {
  const earlier = await readManifest(reader);
  if (earlier?.complete && !replace)
    throw badInput(
      `${reader.label} already holds a generated dataset.`,
      'Add --replace to renew it, or choose another --db.',
    );
  const catalog = await reader.catalog();
  const { drop, clear } = await findEarlierOutput(reader, catalog, earlier?.tables ?? {});
  await rejectDependentRows(reader, catalog, [...drop.map((table) => ({ table })), ...clear]);
  for (const table of drop) catalog.delete(table);

  const cleared = new Map(clear.map(({ table, where }) => [table, where && `not (${where})`]));
  const holdsRows = async (table: string): Promise<boolean> =>
    cleared.has(table) ? cleared.get(table) !== undefined : hasRows(reader, table);
  for (const table of [dataset.users.table, ...Object.keys(dataset.tables)]) {
    if (isWriter(reader) && catalog.has(table) && !(await holdsRows(table))) await reader.lock([table]);
  }
  return { reader, catalog, drop, clear, holdsRows, otherRowsCondition: (table) => cleared.get(table) };
}

/**
 * Used when there is no config. Throws if a table has the name of a reference table but belongs to someone else: it
 * holds other rows, or lacks the expected columns.
 */
export async function rejectUnrelatedTables(
  { catalog, holdsRows }: DatabaseState,
  reference: DatasetSpec,
  label: string,
): Promise<void> {
  for (const [table, { columns = {} }] of Object.entries(reference.tables)) {
    const present = catalog.get(table)?.columns.map(({ name }) => name);
    const missing = Object.keys(columns).filter((column) => present?.includes(column) === false);
    const problem =
      present && (await holdsRows(table))
        ? 'holds rows that cliffgate did not write'
        : missing.length > 0 && `lacks the reference dataset's columns ${missing.join(', ')}`;
    if (problem)
      throw badInput(
        `Table "${table}" in ${label} ${problem}.`,
        'Run "cliffgate init" to use your own schema, or choose another --db.',
      );
  }
}
