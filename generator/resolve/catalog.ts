import { idColumnOf } from '../../database/links.js';
import { type Catalog, type CatalogColumn, type CatalogTable, tableWith } from '../../schemas/catalog.js';
import {
  COLUMN_KINDS,
  type ColumnSpec,
  type ColumnType,
  type DatasetSpec,
  isTime,
  ownerColumn,
} from '../../schemas/dataset.js';
import { kindsIn } from '../../schemas/generators.js';
import { choicesOf } from '../../values/generators.js';
import { ColumnError } from '../error-context.js';
import { withGuessedTimeType } from '../names.js';
import { rejectUnknownNames } from './unknown-names.js';

const TYPES_BY_KIND: Record<string, ColumnType> = {
  uniform: 'real',
  normal: 'real',
  logNormal: 'real',
  exponential: 'real',
  zipf: 'integer',
  sequence: 'integer',
  recent: 'timestamp',
  between: 'timestamp',
  after: 'timestamp',
  uuid: 'uuid',
  bytes: 'bytes',
  embedding: 'json',
  array: 'json',
  object: 'json',
};

/** The column type of a generator's values, or undefined if the generator does not imply a type. */
export function typeMadeBy(spec: ColumnSpec): ColumnType | undefined {
  const listed = choicesOf(spec)?.flatMap(([value]) => value ?? []);
  if (listed?.length) {
    if (listed.every((value) => typeof value === 'boolean')) return 'boolean';
    return listed.every(Number.isInteger) ? 'integer' : listed.every(Number.isFinite) ? 'real' : 'text';
  }
  if (spec.sequence?.prefix !== undefined) return 'text';
  const type = TYPES_BY_KIND[kindsIn(spec, COLUMN_KINDS)[0] ?? ''];
  return type === 'real' && spec.decimals === 0 ? 'integer' : type;
}

function timeColumnOf({ users, tables }: DatasetSpec, table: string): string | undefined {
  return table === users.table ? users.since : tables[table]?.time;
}

/**
 * Defines a table that gen will create. It has the columns that the config lists, plus the id, owner and time columns
 * that the config only names.
 */
function newTable(dataset: DatasetSpec, name: string): CatalogTable {
  const spec = dataset.tables[name] ?? {};
  const owner = ownerColumn(spec);
  const time = timeColumnOf(dataset, name);
  const given = spec.columns ?? {};
  const id =
    name === dataset.users.table ? (dataset.users.id ?? spec.key?.at(-1) ?? 'id') : 'id' in given ? 'id' : undefined;
  const primaryKey = spec.key ?? (id === undefined ? [] : [id]);
  const implied = [id, owner, time].filter(
    (column) => column !== undefined && !Object.hasOwn(given, column),
  ) as string[];
  const columns = [...new Set([...implied, ...Object.keys(given)])].map((column): CatalogColumn => {
    const own = given[column] ?? {};
    const bare = kindsIn(own, COLUMN_KINDS).length === 0;
    const type =
      own.type ?? typeMadeBy(own) ?? (column === time ? 'timestamp' : bare && column === id ? 'integer' : 'text');
    const nullable =
      Boolean(own.nulls) || own.when?.otherwise === null || choicesOf(own)?.some(([value]) => value === null) === true;
    return { name: column, declared: type, type, nullable, storedAs: own.storedAs };
  });
  const indexes = spec.indexes ?? (owner === undefined || primaryKey[0] === owner ? [] : [[owner]]);
  const uniques = primaryKey.length > 0 ? [{ name: 'key', parts: primaryKey.map((column) => ({ column })) }] : [];
  return { ...tableWith(name, columns), primaryKey, uniques, indexes };
}

/** Gives each new column that refers to another column the type of that column. */
function copyKeyTypes(catalog: Catalog, dataset: DatasetSpec, table: CatalogTable): void {
  const spec = dataset.tables[table.name];
  for (const column of table.columns) {
    const { references, type } = spec?.columns?.[column.name] ?? {};
    const target =
      references ??
      (column.name === ownerColumn(spec) ? { table: dataset.users.table, column: dataset.users.id } : undefined);
    const parent = target && catalog.get(target.table);
    const key = parent?.columns.find(({ name }) => name === (target?.column ?? idColumnOf(parent)));
    if (key && !type) column.type = key.type;
  }
}

function withConfiguredTypes(dataset: DatasetSpec, table: CatalogTable): CatalogTable {
  const specs = dataset.tables[table.name]?.columns ?? {};
  const time = timeColumnOf(dataset, table.name);
  const columns = table.columns.map((given) => {
    const spec = (Object.hasOwn(specs, given.name) && specs[given.name]) || {};
    const made = spec.type ?? typeMadeBy(spec);
    // A SQLite column without a type holds whatever its generator makes.
    const column = given.declared === '' && made ? { ...given, type: made } : given;
    const timed = given.name === time || spec.storedAs !== undefined || (made !== undefined && isTime(made));
    const typed = timed || kindsIn(spec, COLUMN_KINDS).length === 0 ? withGuessedTimeType(column, timed) : column;
    return { ...typed, storedAs: spec.storedAs ?? typed.storedAs };
  });
  if (time !== undefined && columns.some(({ name, type }) => name === time && !isTime(type)))
    throw new ColumnError(
      [{ table: table.name, column: time }],
      `${table.name}.${time} cannot hold a date or a time.`,
      'Name another column in the config.',
    );
  return { ...table, columns };
}

/** Gives a SQLite column without a type the type of the key that it refers to. */
function withKeyTypes(catalog: Catalog, table: CatalogTable): CatalogTable {
  const columns = table.columns.map((column) => {
    const link =
      column.declared === '' ? table.foreignKeys.find((key) => key.columns.includes(column.name)) : undefined;
    const key =
      link &&
      catalog
        .get(link.parent)
        ?.columns.find(({ name }) => name === link.parentColumns[link.columns.indexOf(column.name)]);
    return { ...column, type: key?.type ?? column.type };
  });
  return { ...table, columns };
}

/** Returns the database's tables with the config's column types applied, plus the tables that gen will create. */
export function completeCatalog(present: Catalog, dataset: DatasetSpec): { catalog: Catalog; created: Set<string> } {
  const names = [...new Set([dataset.users.table, ...Object.keys(dataset.tables)])];
  const created = new Set(names.filter((name) => !present.has(name)));
  const catalog = new Map(present);
  const hasColumns = (name: string): boolean => dataset.tables[name]?.columns !== undefined;
  const taken = new Set([...present.keys()].map((name) => name.toLowerCase()));
  for (const name of created) {
    // If the config gives no columns for a missing table, the name is a typo or a migration has not run.
    const described =
      hasColumns(name) || (name === dataset.users.table && created.size === names.length && names.some(hasColumns));
    // SQLite does not allow two names that differ only by case, and in Postgres that is rarely intended.
    if (described && !taken.has(name.toLowerCase())) catalog.set(name, newTable(dataset, name));
  }
  rejectUnknownNames(present, catalog, dataset);
  for (const [name, table] of present)
    if (names.includes(name)) catalog.set(name, withConfiguredTypes(dataset, withKeyTypes(present, table)));
  // Repeat once for each new table, so that a type reaches the end of the longest possible chain of keys.
  for (const name of [...created].flatMap(() => [...created]))
    copyKeyTypes(catalog, dataset, catalog.get(name) as CatalogTable);
  return { catalog, created };
}
