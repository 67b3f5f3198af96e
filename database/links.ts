import { badInput, ConfigError } from '../base/errors.js';
import { nearestName, suggestion } from '../base/problems.js';
import type { Catalog, CatalogColumn, CatalogTable, ForeignKey } from '../schemas/catalog.js';
import { type DatasetSpec, ownerColumn, ownerKey, throughTables } from '../schemas/dataset.js';

// Finds how a config's tables are joined. A link is a foreign key that the schema declares, or one that only the config
// declares.

/** Lists up to 12 names for a hint, preferring those that resemble `wanted`. */
function listNames(names: string[], wanted: string): string {
  const near = names.filter((name) => name.toLowerCase().endsWith(wanted.toLowerCase().split('.').at(-1) ?? ''));
  const meant = nearestName(wanted, names);
  const shown = near.length > 0 ? near : names.toSorted((a, b) => Number(b === meant) - Number(a === meant));
  return shown.slice(0, 12).join(', ') + (shown.length > 12 ? ' and more' : '');
}

/** Where a name was given: the text of a flag or a placeholder, or a path of keys in the config. */
type NameOrigin = string | string[];

function unknownNameError(origin: NameOrigin, what: string, hint: string): Error {
  if (typeof origin === 'string') return badInput(`${origin} names ${what}.`, hint);
  return new ConfigError([{ keys: origin, text: `${origin.join('.')} names ${what}` }], hint);
}

export function tableNamed(catalog: Catalog, name: string, origin: NameOrigin): CatalogTable {
  const table = catalog.get(name);
  if (table) return table;
  const names = [...catalog.keys()];
  throw unknownNameError(
    origin,
    `the table "${name}", which the database lacks${suggestion(name, names)}`,
    catalog.size > 0 ? `It has ${listNames(names, name)}.` : 'Run your migrations or "cliffgate gen" first.',
  );
}

export function columnNamed(table: CatalogTable, name: string, origin: NameOrigin): CatalogColumn {
  const column = table.columns.find((other) => other.name === name);
  if (column) return column;
  const names = table.columns.map((other) => other.name);
  throw unknownNameError(
    origin,
    `the column "${name}", which ${table.name} lacks${suggestion(name, names)}`,
    `It has ${listNames(names, name)}.`,
  );
}

/**
 * The one column that identifies a table's rows. If the primary key has several columns, the others are assumed to be a
 * tenant or a time.
 */
export function idColumnOf({ primaryKey, columns }: CatalogTable): string | undefined {
  const names = primaryKey.length > 0 ? primaryKey : columns.map((column) => column.name);
  return (
    names.find((name) => /^id$/i.test(name)) ??
    primaryKey.findLast((name) => /id$/i.test(name)) ??
    primaryKey.at(-1) ??
    names.find((name) => /id$/i.test(name))
  );
}

export function userIdOf(catalog: Catalog, { users }: DatasetSpec): string {
  const table = tableNamed(catalog, users.table, ['dataset', 'users', 'table']);
  const id = users.id ?? idColumnOf(table);
  if (id === undefined)
    throw badInput(
      `${table.name} has no primary key, so cliffgate cannot tell which column is the user's id.`,
      'Set dataset.users.id in the config.',
    );
  return columnNamed(table, id, ['dataset', 'users', 'id']).name;
}

/**
 * A table's foreign keys, and the one-column links that the config adds. An owner column without a foreign key is
 * assumed to hold a user's id.
 */
function singleLinksOf(catalog: Catalog, dataset: DatasetSpec, table: CatalogTable): ForeignKey[] {
  const links = [...table.foreignKeys];
  const spec = dataset.tables[table.name];
  const keys = ['dataset', 'tables', table.name];
  const source = keys.join('.');
  const isLinked = (column: string, parent?: string): boolean =>
    links.some((link) => link.columns.includes(column) && link.parent === (parent ?? link.parent));

  for (const [column, { references }] of Object.entries(spec?.columns ?? {})) {
    if (!references || references.with !== undefined || isLinked(column, references.table)) continue;
    const at = [...keys, 'columns', column, 'references'];
    const name = at.join('.');
    if (isLinked(column)) throw badInput(`${name} differs from the column's foreign key.`, 'Name the same table.');
    const parent = tableNamed(catalog, references.table, at);
    const key = references.column ?? idColumnOf(parent);
    if (key === undefined) throw badInput(`${parent.name} has no primary key.`, `Add a column to ${name}.`);
    links.push({ name, columns: [column], parent: parent.name, parentColumns: [columnNamed(parent, key, at).name] });
  }

  const ownerSetting = ownerKey(spec);
  const owner = ownerColumn(spec);
  if (
    ownerSetting === undefined ||
    owner === undefined ||
    isLinked(columnNamed(table, owner, [...keys, ownerSetting, 'column']).name)
  )
    return links;
  if (spec?.perParent) {
    throw badInput(
      `${table.name}.${owner} has no foreign key, so its parent is unknown.`,
      `Add under ${source}: columns: { ${owner}: { references: { table: ... } } }`,
    );
  }
  return [
    ...links,
    { name: source, columns: [owner], parent: dataset.users.table, parentColumns: [userIdOf(catalog, dataset)] },
  ];
}

/**
 * All the links from a table to other tables. A column whose reference has `with` becomes part of the link of the
 * column that `with` names.
 */
export function linksOf(catalog: Catalog, dataset: DatasetSpec, table: CatalogTable): ForeignKey[] {
  const links = singleLinksOf(catalog, dataset, table);
  for (const [column, { references }] of Object.entries(dataset.tables[table.name]?.columns ?? {})) {
    if (references?.with === undefined) continue;
    const keys = ['dataset', 'tables', table.name, 'columns', column, 'references'];
    const place = links.findIndex(
      ({ parent, columns }) => parent === references.table && columns.includes(`${references.with}`),
    );
    const link = links[place];
    if (!link) {
      const text = `${keys.join('.')}.with names "${references.with}", which does not refer to ${references.table}`;
      throw new ConfigError([{ keys: [...keys, 'with'], text }], 'Name the column that holds the key of that table.');
    }
    const { name } = columnNamed(tableNamed(catalog, link.parent, keys), references.column ?? column, keys);
    links[place] = {
      ...link,
      columns: [...link.columns, column],
      parentColumns: [...link.parentColumns, name],
      copiedColumnCount: (link.copiedColumnCount ?? 0) + 1,
    };
  }
  return links;
}

/**
 * Whether every row that satisfies the link `wide` also satisfies `narrow`. This is so if `wide` contains `narrow`, or
 * if the parent of `wide` has the same foreign key as `narrow`.
 */
export function implies(catalog: Catalog, wide: ForeignKey, narrow: ForeignKey): boolean {
  const mapped = JSON.stringify(narrow.columns.map((column) => wide.parentColumns[wide.columns.indexOf(column)]));
  const same = (columns: string[], others = narrow.parentColumns): boolean =>
    JSON.stringify(columns) === JSON.stringify(others);
  if (wide === narrow) return false;
  if (wide.parent === narrow.parent && mapped === JSON.stringify(narrow.parentColumns)) return true;
  return (catalog.get(wide.parent)?.foreignKeys ?? []).some(
    (key) => key.parent === narrow.parent && JSON.stringify(key.columns) === mapped && same(key.parentColumns),
  );
}

/** The link through which a table's rows belong to a user or a parent. */
export function ownerLinkOf(dataset: DatasetSpec, table: string, links: ForeignKey[]): ForeignKey | undefined {
  const column = ownerColumn(dataset.tables[table]);
  const holding = links.filter((link) => link.parent !== table && link.columns.includes(column ?? ''));
  // If several links contain the column, the link with the fewest columns is the owner link.
  return holding.sort((a, b) => a.columns.length - b.columns.length)[0];
}

/** One step on the way from a user to the parent of a table's rows. */
export interface ThroughLink {
  table: string;
  link: ForeignKey;
}

/**
 * For a table whose `perUser` has `through`, returns the links that lead from the user's own row to the parent row of
 * that user's rows.
 */
export function throughLinksOf(catalog: Catalog, dataset: DatasetSpec, name: string): ThroughLink[] {
  const tables = throughTables(dataset.tables[name]);
  if (tables.length === 0) return [];
  const keys = ['dataset', 'tables', name, 'perUser', 'through'];
  const owner = ownerLinkOf(dataset, name, linksOf(catalog, dataset, tableNamed(catalog, name, keys)));
  return tables.map((table, index) => {
    const next = tables[index + 1] ?? owner?.parent;
    const links = linksOf(catalog, dataset, tableNamed(catalog, table, keys));
    const leading = links.filter((link) => link.parent === next && link !== ownerLinkOf(dataset, table, links));
    const link = leading.find(({ columns }) => columns.join() === owner?.columns.join()) ?? leading[0];
    if (link && table !== name) return { table, link };
    const text = `${keys.join('.')} names ${table}, which has no key to ${next}`;
    throw new ConfigError([{ keys, text }], `Name the table that links a user to a row of ${next}.`);
  });
}

/** A join from some columns of a table to `parent`. If `shared` is true, several rows of the parent may match. */
export type JoinStep = Pick<ForeignKey, 'columns' | 'parent' | 'parentColumns'> & { shared?: boolean };

/** The joins that lead from a table to the user table. */
export function pathToUsers(catalog: Catalog, dataset: DatasetSpec, name: string): JoinStep[] {
  const path: JoinStep[] = [];
  for (let table = name; table !== dataset.users.table; table = path.at(-1)?.parent ?? '') {
    const link = ownerLinkOf(dataset, table, linksOf(catalog, dataset, tableNamed(catalog, table, 'The dataset')));
    if (!link || path.length > 3 * catalog.size) {
      throw badInput(
        `The rows of ${name} belong to no user: no chain of keys leads from ${table} to ${dataset.users.table}.`,
        `Give dataset.tables.${table} a perUser, oneToOne or perParent that leads to the users.`,
      );
    }
    path.push(link);
    for (const step of throughLinksOf(catalog, dataset, table).toReversed())
      path.push({
        columns: step.link.parentColumns,
        parent: step.table,
        parentColumns: step.link.columns,
        shared: true,
      });
  }
  return path;
}
