import { badInput } from '../../base/errors.js';
import { formatNumber } from '../../base/quantities.js';
import type { DatabaseReader } from '../../database/engine.js';
import { idColumnOf, linksOf, ownerLinkOf, throughLinksOf, userIdOf } from '../../database/links.js';
import { countRows, readDistinct } from '../../database/rows.js';
import { type Catalog, isUniqueBy } from '../../schemas/catalog.js';
import { type DatasetSpec, ownerColumn } from '../../schemas/dataset.js';
import type { Table } from '../blueprint.js';
import { PINNED_USERS } from '../power-law.js';
import type { DatabaseState } from './database-state.js';

// Migrations and setup steps leave rows behind, such as an admin and their profile. gen adds its own rows beside those.

/** The keys of the seeded rows are held in memory, and stored in the manifest. */
const MAX_SEEDED = 100_000;
/** While there is no user, a table of users' rows that holds more than this is real data, and is left alone. */
const MAX_OWNERLESS = 1000;

const countStaying = ({ reader, stayingRows }: DatabaseState, table: string): Promise<number> =>
  countRows(reader as DatabaseReader, table, stayingRows?.(table));

/** The tables of the config whose rows lead up to the users, and the parents that each user needs one row of. */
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
 * The tables that hold rows and get more. Where the users' table holds enough users, and no other number was asked for,
 * there are none: those users get a history instead.
 */
export async function tablesToExtend(
  ground: DatabaseState,
  catalog: Catalog,
  dataset: DatasetSpec,
  askedUsers: number | undefined,
): Promise<Set<string>> {
  const rowsIn = async (table: string): Promise<number> =>
    ground.catalog.has(table) && (await ground.holdsRows(table)) ? countStaying(ground, table) : 0;
  const { table: users } = dataset.users;
  const seededUsers = await rowsIn(users);
  const wasExtended = ground.stayingRows?.(users) !== undefined;
  if (seededUsers >= PINNED_USERS && !wasExtended && (askedUsers ?? seededUsers) === seededUsers) return new Set();

  const extended = new Set<string>();
  for (const table of tablesOfUsers(catalog, dataset)) {
    const rows = await rowsIn(table);
    if (rows > MAX_SEEDED && seededUsers > 0)
      throw badInput(
        `${table} already holds ${formatNumber(rows)} rows, and gen adds rows only beside ${formatNumber(MAX_SEEDED)} or fewer.`,
        'Use an empty copy of the schema, or leave out --users to give the users who are there a history.',
      );
    if (rows > 0 && (seededUsers > 0 || rows <= MAX_OWNERLESS)) extended.add(table);
  }
  return extended;
}

/** Makes a unique column's values differ from some that are taken. Whole numbers go on above them, where there is room. */
function avoid(table: Table, name: string, values: string[], rows: number): void {
  const column = table.columns.find((other) => other.name === name);
  if (!column || values.length === 0) return;
  const { type, min = -Infinity, max = Infinity } = column.limits;
  const highest = values.map(Number).reduce((a, b) => Math.max(a, b));
  if (type === 'integer' && !column.make.uniform && !column.make.choice && highest + rows < max)
    column.limits.min = Math.max(min, highest + 1);
  else column.taken = [...new Set([...(column.taken ?? []), ...values.map((value) => value.toLowerCase())])];
}

/** Keeps new keys apart from the seeded ones, and notes for each table how a later `--replace` can tell gen's rows. */
export async function settleSeeded(
  ground: DatabaseState,
  catalog: Catalog,
  dataset: DatasetSpec,
  extended: Set<string>,
  tables: { table: Table; rows: number }[],
): Promise<void> {
  const valuesOf = async (table: string, column: string): Promise<string[]> =>
    extended.has(table)
      ? readDistinct(ground.reader as DatabaseReader, table, column, ground.stayingRows?.(table))
      : [];
  for (const { table, rows } of tables) {
    const { name } = table;
    for (const { parts, perOwner } of table.keys) {
      const [part, ...others] = parts;
      if (part && 'column' in part && others.length === 0 && !perOwner)
        avoid(table, part.column, await valuesOf(name, part.column), rows);
    }
    const owner = ownerColumn(dataset.tables[name]);
    const { copies } = table.columns.find((column) => column.name === owner) ?? {};
    const parent = tables.find((other) => copies && other.table.name === table.links[copies.link]?.parent);
    const ofParent = parent && copies ? await valuesOf(parent.table.name, copies.column) : [];
    if (table.created || (!extended.has(name) && ofParent.length === 0)) continue;

    const stored = catalog.get(name);
    const column = owner ?? (name === dataset.users.table ? userIdOf(catalog, dataset) : stored && idColumnOf(stored));
    if (column === undefined)
      throw badInput(`${name} holds rows, and has no key to tell them from gen's.`, 'Empty it.');
    const own = await valuesOf(name, column);
    // A seeded row without a foreign key may name an owner who does not exist. No new owner gets that key.
    if (parent && copies) avoid(parent.table, copies.column, own, parent.rows);
    table.seeded = { column, values: [...new Set([...own, ...ofParent])] };
  }
}
