import type pg from 'pg';
import { groupBy } from '../../base/arrays.js';
import type {
  Catalog,
  CatalogColumn,
  CatalogTable,
  CheckConstraint,
  Expression,
  ForeignKey,
} from '../../schemas/catalog.js';
import type { TableOrView } from '../reader.js';
import { parseExpression } from '../sql/expression.js';
import { lexemeOf, tokenize } from '../sql/tokens.js';
import * as catalogSql from './catalog-sql.js';
import { postgresDialect } from './dialect.js';
import { describeType } from './types.js';

interface CheckRow {
  name: string;
  text: string;
}

interface TypeRow {
  oid: number;
  name: string;
  /** The type that a domain is based on, or 0 if this type is not a domain. */
  base: number;
  modifier: number;
  required: boolean;
  default: string | null;
  /** The type of an array's elements, or 0 if this type is not an array. */
  element: number;
  labels: string[];
  checks: CheckRow[];
}

interface ColumnRow {
  name: string;
  type: number;
  modifier: number;
  declared: string;
  required: boolean;
  generated: boolean;
  default: string | null;
  counted: boolean;
}

interface IndexRow {
  name: string;
  unique: boolean;
  primary: boolean;
  where: string | null;
  parts: string[];
  equal: boolean[] | null;
}

/** Parses an expression on one table. In a domain's check, the keyword VALUE stands for the column `value`. */
type ExpressionParser = (text: string, value?: string) => Expression;

function parserFor(names: string[]): ExpressionParser {
  return (text, value) =>
    parseExpression(tokenize(text, postgresDialect.tokens), (token) =>
      value !== undefined && lexemeOf(token) === 'value' ? value : names.find((name) => name === token.text),
    );
}

/** Follows domains and arrays down to the base type of a column, and collects their constraints along the way. */
function columnOf(
  row: ColumnRow,
  types: Map<number, TypeRow>,
  parse: ExpressionParser,
): [CatalogColumn, CheckConstraint[]] {
  const checks: CheckConstraint[] = [];
  let { modifier, required, default: fallback } = row;
  let type = types.get(row.type);
  let array = false;
  for (; type && (type.base || type.element); type = types.get(type.base || type.element)) {
    checks.push(...type.checks.map((check) => ({ ...check, condition: parse(check.text, row.name) })));
    if (modifier < 0) modifier = type.modifier;
    required ||= type.required && !array;
    fallback ??= type.default;
    array ||= !type.base;
  }
  const column: CatalogColumn = {
    ...(type?.labels.length ? { type: 'text', values: type.labels } : describeType(type?.name ?? '', modifier)),
    name: row.name,
    declared: row.declared,
    array,
    nullable: !required,
    default: fallback ?? undefined,
    autoIncrement: row.counted,
    generated: row.generated ? parse(row.default ?? '') : undefined,
  };
  return [column, checks];
}

function addIndex(
  table: CatalogTable,
  { name, unique, primary, where, equal, ...row }: IndexRow,
  parse: ExpressionParser,
): void {
  const parts = row.parts.map((part) => parse(part));
  const names = parts.map((part) => ('column' in part ? part.column : null));
  const columns = names.slice(0, [...names, null].indexOf(null)) as string[];
  table.indexes.push(columns);
  if (where) table.partialIndexes.push({ columns, where: parse(where) });
  if (primary) table.primaryKey = columns;
  // Two rows cannot violate an exclusion constraint if they differ in a part that the constraint compares with =.
  const distinct = equal ? parts.filter((_, index) => equal[index]) : unique ? parts : [];
  if (distinct.length > 0) table.uniques.push({ name, parts: distinct, where: where ? parse(where) : undefined });
  else if (equal)
    table.checks.push({ name, text: `EXCLUDE (${row.parts.join(', ')})`, condition: { call: 'exclude', args: parts } });
}

export async function readRelation(client: pg.Client, quotedName: string): Promise<TableOrView | undefined> {
  const { rows } = await client.query<TableOrView & { definition: string | null }>(catalogSql.RELATION, [quotedName]);
  return rows[0] && { ...rows[0], definition: rows[0].definition?.replace(/;\s*$/, '') };
}

export async function readCatalog(client: pg.Client): Promise<Catalog> {
  const tables = (await client.query<{ oid: number; name: string }>(catalogSql.TABLES)).rows;
  const types = new Map((await client.query<TypeRow>(catalogSql.TYPES)).rows.map((type) => [type.oid, type]));
  async function byTable<Row>(sql: string): Promise<(oid: number) => Row[]> {
    const { rows } = await client.query<Row & { table: number }>(sql, [tables.map((table) => table.oid)]);
    const groups = groupBy(rows, (row) => row.table);
    return (oid) => groups.get(oid) ?? [];
  }
  const columnsOf = await byTable<ColumnRow>(catalogSql.COLUMNS);
  const checksOf = await byTable<CheckRow>(catalogSql.CHECKS);
  const partitionsOf = await byTable<{ conditions: string[] }>(catalogSql.PARTITIONS);
  const foreignKeysOf = await byTable<ForeignKey>(catalogSql.FOREIGN_KEYS);
  const indexesOf = await byTable<IndexRow>(catalogSql.INDEXES);
  const triggersOf = await byTable<{ name: string }>(catalogSql.TRIGGERS);

  const catalog: Catalog = new Map();
  for (const { oid, name } of tables) {
    const parse = parserFor(columnsOf(oid).map((column) => column.name));
    const columns = columnsOf(oid).map((row) => columnOf(row, types, parse));
    const table: CatalogTable = {
      name,
      columns: columns.map(([column]) => column),
      primaryKey: [],
      uniques: [],
      indexes: [],
      partialIndexes: [],
      // If several partitions declare the same foreign key, it is listed only once.
      foreignKeys: [
        ...groupBy(foreignKeysOf(oid), (key) => JSON.stringify([key.columns, key.parent])).values(),
      ].flatMap((same) => same.slice(0, 1)),
      checks: [
        ...partitionsOf(oid).map(({ conditions }) => ({
          name: 'PARTITION BY',
          text: conditions.length > 0 ? 'a row must fit a partition' : 'there is no partition',
          condition: { call: 'partitions', args: conditions.map((condition) => parse(condition)) },
        })),
        ...columns.flatMap(([, checks]) => checks),
        ...checksOf(oid).map((check) => ({ name: check.name, text: check.text, condition: parse(check.text) })),
      ],
      triggers: triggersOf(oid).map((trigger) => trigger.name),
    };
    for (const index of indexesOf(oid)) addIndex(table, index, parse);
    catalog.set(name, table);
  }
  return catalog;
}
