import type Sqlite from 'better-sqlite3';
import { groupBy } from '../../base/arrays.js';
import type { Catalog, CatalogColumn, CatalogTable, Expression, ForeignKey } from '../../schemas/catalog.js';
import type { TableOrView } from '../reader.js';
import { parseExpression } from '../sql/expression.js';
import { closingBracket, itemsIn, lexemeOf, type Token, tokenize } from '../sql/tokens.js';
import { sqliteDialect } from './dialect.js';
import { describeType } from './types.js';

interface ColumnRow {
  name: string;
  type: string;
  notnull: number;
  dflt_value: string | null;
  pk: number;
  hidden: number;
}

type SelectRows = <Row>(sql: string, ...parameters: string[]) => Row[];
type ExpressionParser = (tokens: Token[]) => Expression;

/** In names, SQLite ignores the case of ASCII letters, but not the case of other letters. */
const foldCase = (name: string): string => name.replace(/[A-Z]/g, (letter) => letter.toLowerCase());
const findName = (names: string[], name: string): string | undefined =>
  names.includes(name) ? name : names.find((other) => foldCase(other) === foldCase(name));
const firstBracket = (tokens: Token[]): number => tokens.findIndex((token) => lexemeOf(token) === '(');

/** Finds the tokens in the brackets after each use of a keyword, with the name of the constraint if it has one. */
function clauses(definition: Token[], keyword: string): { name?: string; inner: Token[] }[] {
  const found: ReturnType<typeof clauses> = [];
  for (let index = 0; index < definition.length; index++) {
    if (lexemeOf(definition[index]) !== '(') continue;
    const close = closingBracket(definition, index);
    const name = lexemeOf(definition[index - 3]) === 'constraint' ? definition[index - 2]?.text : undefined;
    if (lexemeOf(definition[index - 1]) === keyword) found.push({ name, inner: definition.slice(index + 1, close) });
    index = close;
  }
  return found;
}

function readIndexes(
  select: SelectRows,
  table: string,
  parse: ExpressionParser,
): Pick<CatalogTable, 'uniques' | 'indexes' | 'partialIndexes'> {
  const found: ReturnType<typeof readIndexes> = { uniques: [], indexes: [], partialIndexes: [] };
  const list = select<{ name: string; unique: number; sql: string | null }>(
    'select l.name, l."unique", m.sql from pragma_index_list(?) l left join sqlite_master m on m.name = l.name order by 1',
    table,
  );
  for (const { name, unique, sql } of list) {
    const columns = select<{ name: string | null }>('select name from pragma_index_info(?) order by seqno', name);
    const tokens = tokenize(sql ?? '', sqliteDialect.tokens);
    const items = itemsIn(tokens, firstBracket(tokens));
    const parts = columns.map(({ name: column }, index): Expression => {
      const item = (items[index] ?? []).filter((token) => !['asc', 'desc'].includes(lexemeOf(token)));
      return column === null ? parse(item) : { column };
    });
    const condition = tokens.slice(closingBracket(tokens, firstBracket(tokens)) + 2);
    const where = condition.length > 0 ? parse(condition) : undefined;
    if (unique)
      found.uniques.push({
        name: sql === null ? `(${columns.map((column) => column.name).join(', ')})` : name,
        parts,
        where,
      });
    const names = columns.map((column) => column.name);
    const leading = names.slice(0, [...names, null].indexOf(null)) as string[];
    found.indexes.push(leading);
    if (where) found.partialIndexes.push({ columns: leading, where });
  }
  return found;
}

function readTable(select: SelectRows, name: string, sql: string): CatalogTable {
  const rows = select<ColumnRow>('select * from pragma_table_xinfo(?) order by cid', name);
  const names = rows.map((row) => row.name);
  const parse: ExpressionParser = (tokens) => parseExpression(tokens, (token) => findName(names, token.text));
  const tokens = tokenize(sql, sqliteDialect.tokens);
  const definitions = itemsIn(tokens, firstBracket(tokens));
  const primaryKey = rows
    .filter((row) => row.pk > 0)
    .sort((a, b) => a.pk - b.pk)
    .map((row) => row.name);

  const columns = rows.map(
    (row, index): CatalogColumn => ({
      ...describeType(row.type),
      name: row.name,
      declared: row.type,
      nullable: !row.notnull && row.pk === 0,
      default: row.dflt_value ?? undefined,
      autoIncrement: row.pk > 0 && primaryKey.length === 1 && /^integer$/i.test(row.type),
      generated: row.hidden > 1 ? parse(clauses(definitions[index] ?? [], 'as')[0]?.inner ?? []) : undefined,
    }),
  );
  const checks = definitions
    .flatMap((definition) => clauses(definition, 'check'))
    .map(({ name: given, inner }) => ({
      name: given ?? 'CHECK',
      text: sql.slice(inner[0]?.start, inner.at(-1)?.end),
      condition: parse(inner),
    }));
  const { uniques, indexes, partialIndexes } = readIndexes(select, name, parse);
  if (columns.some((column) => column.autoIncrement)) {
    uniques.push({ name: 'PRIMARY KEY', parts: primaryKey.map((column) => ({ column })) });
    indexes.push(primaryKey);
  }
  const triggers = select<{ name: string }>(
    "select name from sqlite_master where type = 'trigger' and tbl_name = ? collate nocase",
    name,
  ).map((trigger) => trigger.name);
  return { name, columns, primaryKey, uniques, foreignKeys: [], checks, indexes, partialIndexes, triggers };
}

/** A foreign key may write its parent's name in a different case, and may leave out the parent's columns. */
function readForeignKeys(select: SelectRows, table: string, catalog: Catalog): ForeignKey[] {
  const rows = select<{ id: number; table: string; from: string; to: string | null }>(
    'select * from pragma_foreign_key_list(?) order by id desc, seq',
    table,
  );
  return [...groupBy(rows, (row) => row.id).values()].map((parts) => {
    const written = parts[0]?.table ?? '';
    const parent = catalog.get(findName([...catalog.keys()], written) ?? '');
    const names = parent?.columns.map((column) => column.name) ?? [];
    const columns = parts.map((part) => part.from);
    return {
      name: `FOREIGN KEY (${columns.join(', ')})`,
      columns,
      parent: parent?.name ?? written,
      parentColumns: parts.map(
        ({ to }, index) => (to === null ? parent?.primaryKey[index] : findName(names, to)) ?? to ?? '',
      ),
    };
  });
}

/** Reads every ordinary table. Views, virtual tables and the shadow tables of virtual tables are left out. */
export function readCatalog(connection: Sqlite.Database): Catalog {
  const select: SelectRows = <Row>(sql: string, ...parameters: string[]) =>
    connection.prepare<string[], Row>(sql).all(...parameters);
  const tables = select<{ name: string; sql: string }>(
    `select m.name, m.sql from sqlite_master m join pragma_table_list l on l.name = m.name and l.schema = 'main'
     where m.type = 'table' and l.type = 'table' and m.name not like 'sqlite\\_%' escape '\\' order by m.name`,
  );
  const catalog: Catalog = new Map(tables.map(({ name, sql }) => [name, readTable(select, name, sql)]));
  for (const table of catalog.values()) table.foreignKeys = readForeignKeys(select, table.name, catalog);
  return catalog;
}

export function readRelation(connection: Sqlite.Database, name: string): TableOrView | undefined {
  const found = connection
    .prepare<[string], { name: string; type: string; sql: string }>(
      "select name, type, sql from sqlite_master where type in ('table', 'view') and name = ? collate nocase",
    )
    .get(name);
  if (!found) return undefined;
  const columns = connection
    .prepare<[string], string>('select name from pragma_table_xinfo(?)')
    .pluck()
    .all(found.name);
  const as = tokenize(found.sql, sqliteDialect.tokens).find((token) => lexemeOf(token) === 'as');
  return { name: found.name, columns, definition: found.type === 'view' ? found.sql.slice(as?.end) : undefined };
}
