import { badInput } from '../../base/errors.js';
import { formatNumber } from '../../base/quantities.js';
import { idColumnOf, linksOf, ownerLinkOf, throughLinksOf, userIdOf } from '../../database/links.js';
import type { DatabaseReader } from '../../database/reader.js';
import { countRows, readDistinct } from '../../database/rows.js';
import { type Catalog, isUniqueBy } from '../../schemas/catalog.js';
import { type DatasetSpec, ownerColumn } from '../../schemas/dataset.js';
import type { TablePlan } from '../blueprint.js';
import { PINNED_USERS } from '../power-law.js';
import type { DatabaseState } from './database-state.js';

// Migrations and setup scripts leave seeded rows in a database, such as an admin user and that user's profile. gen
// keeps those rows and adds its own.

/** The most seeded rows in one table. Their keys are held in memory and stored in the manifest. */
const MAX_SEEDED = 100_000;
/** If there are no users yet, a table with more rows than this is taken to hold real data, and gets no new rows. */
const MAX_OWNERLESS = 1000;

const countOtherRows = ({ reader, otherRowsCondition }: DatabaseState, table: string): Promise<number> =>
  countRows(reader as DatabaseReader, table, otherRowsCondition?.(table));

/**
 * Finds the config's tables whose rows belong to users, and the parent tables in which each user needs their own row.
 */
function tablesOfUsers(catalog: Catalog, dataset: DatasetSpec): Set<string> {
  const found = new Set([dataset.users.table]);
  const tables = Object.keys(dataset.tables).flatMap((name) => catalog.get(name) ?? []);
  for (const name of found) {
    const own = catalog.get(name);
    const needed = (own ? linksOf(catalog, dataset, own) : []).filter(({ columns }) => own && isUniqueBy(own, columns));
    for (const table of tables) {
      const through = throughLinksOf(catalog, dataset, table.name);
      const owner = through[0]?.table ?? ownerLinkOf(dataset, table.name, linksOf(catalog, dataset, table))?.parent;
      if (owner === name) found.add(table.name);
      needed.push(...through.flatMap((step) => (step.table === name ? step.link : [])));
    }
    for (const { parent } of needed)
      if (dataset.tables[parent] && dataset.tables[parent].rows === undefined) found.add(parent);
  }
  return found;
}

/**
 * Finds the tables that already hold rows and will get more. There are none if the users' table already holds enough
 * users and no other number of users was requested. The existing users then get a history instead.
 */
export async function tablesToExtend(
  state: DatabaseState,
  catalog: Catalog,
  dataset: DatasetSpec,
  askedUsers: number | undefined,
): Promise<Set<string>> {
  const rowsIn = async (table: string): Promise<number> =>
    state.catalog.has(table) && (await state.holdsRows(table)) ? countOtherRows(state, table) : 0;
  const { table: users } = dataset.users;
  const seededUsers = await rowsIn(users);
  const wasExtended = state.otherRowsCondition?.(users) !== undefined;
  if (seededUsers >= PINNED_USERS && !wasExtended && (askedUsers ?? seededUsers) === seededUsers) return new Set();

  const extended = new Set<string>();
  for (const table of tablesOfUsers(catalog, dataset)) {
    const rows = await rowsIn(table);
    if (rows > MAX_SEEDED && seededUsers > 0)
      throw badInput(
        `${table} already holds ${formatNumber(rows)} rows, and gen adds rows only to a table that holds ${formatNumber(MAX_SEEDED)} or fewer.`,
        'Use an empty copy of the schema, or leave out --users to generate a history for the existing users.',
      );
    if (rows > 0 && (seededUsers > 0 || rows <= MAX_OWNERLESS)) extended.add(table);
  }
  return extended;
}

/** Makes a unique column avoid some existing values. Integers continue above the highest of them, if there is room. */
function avoidValues(table: TablePlan, name: string, values: string[], rows: number): void {
  const column = table.columns.find((other) => other.name === name);
  if (!column || values.length === 0) return;
  const { type, min = -Infinity, max = Infinity } = column.limits;
  const highest = values.map(Number).reduce((a, b) => Math.max(a, b));
  if (type === 'integer' && !column.generator.uniform && !column.generator.choice && highest + rows < max)
    column.limits.min = Math.max(min, highest + 1);
  else
    column.existingValues = [
      ...new Set([...(column.existingValues ?? []), ...values.map((value) => value.toLowerCase())]),
    ];
}

/**
 * Makes new keys differ from the seeded keys. It also records in each table which rows are seeded, so that a later
 * `--replace` deletes only gen's rows.
 */
export async function avoidSeededRows(
  state: DatabaseState,
  catalog: Catalog,
  dataset: DatasetSpec,
  extended: Set<string>,
  tables: { table: TablePlan; rows: number }[],
): Promise<void> {
  const valuesOf = async (table: string, column: string): Promise<string[]> =>
    extended.has(table)
      ? readDistinct(state.reader as DatabaseReader, table, column, state.otherRowsCondition?.(table))
      : [];
  for (const { table, rows } of tables) {
    const { name } = table;
    for (const { parts, perOwner } of table.keys) {
      const [part, ...others] = parts;
      if (part && 'column' in part && others.length === 0 && !perOwner)
        avoidValues(table, part.column, await valuesOf(name, part.column), rows);
    }
    const owner = ownerColumn(dataset.tables[name]);
    const { copies } = table.columns.find((column) => column.name === owner) ?? {};
    const parent = tables.find((other) => copies && other.table.name === table.links[copies.link]?.parent);
    const ofParent = parent && copies ? await valuesOf(parent.table.name, copies.column) : [];
    if (table.created || (!extended.has(name) && ofParent.length === 0)) continue;

    const stored = catalog.get(name);
    const column = owner ?? (name === dataset.users.table ? userIdOf(catalog, dataset) : stored && idColumnOf(stored));
    if (column === undefined)
      throw badInput(
        `${name} holds rows, and has no key that could distinguish them from gen's rows.`,
        'Empty the table.',
      );
    const own = await valuesOf(name, column);
    // Without a foreign key, a seeded row may name an owner that does not exist. No new owner may get that key.
    if (parent && copies) avoidValues(parent.table, copies.column, own, parent.rows);
    table.seeded = { column, values: [...new Set([...own, ...ofParent])] };
  }
}
