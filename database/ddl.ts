import { type CreateTableBuilder, sql } from 'kysely';
import type { CatalogTable } from '../schemas/catalog.js';
import type { DatabaseReader } from './reader.js';
import type { Writer } from './writer.js';

type NewTable = Pick<CatalogTable, 'columns' | 'primaryKey' | 'indexes'>;

export function tableId(reader: DatabaseReader, table: string): ReturnType<typeof sql.id> {
  return sql.id(...reader.pathOf(table));
}

const idsOf = (columns: string[]): ReturnType<typeof sql.join> => sql.join(columns.map((column) => sql.id(column)));

export async function createTable(writer: Writer, name: string, table: NewTable): Promise<void> {
  let builder: CreateTableBuilder<string, string> = writer.sql.schema.createTable(writer.pathOf(name).join('.'));
  for (const { name: column, type, storedAs, nullable } of table.columns) {
    const stored = storedAs === 'seconds' || storedAs === 'millis' ? 'integer' : type;
    builder = builder.addColumn(column, writer.types[stored], (definition) =>
      nullable ? definition : definition.notNull(),
    );
  }
  if (table.primaryKey.length > 0 && !writer.addsKeysLater)
    builder = builder.addPrimaryKeyConstraint(`${name}_pkey`, table.primaryKey);
  await builder.execute();
}

/**
 * Creates a table's indexes. Call it after the load, because building an index in one pass is much faster than updating
 * it for each row.
 */
export async function createIndexes(writer: Writer, name: string, table: NewTable): Promise<void> {
  const id = tableId(writer, name);
  const named = (...words: string[]): typeof id => sql.id([writer.pathOf(name).at(-1), ...words].join('_'));
  if (table.primaryKey.length > 0 && writer.addsKeysLater)
    await sql`alter table ${id} add constraint ${named('pkey')} primary key (${idsOf(table.primaryKey)})`.execute(
      writer.sql,
    );
  for (const columns of table.indexes)
    await sql`create index ${named(...columns, 'idx')} on ${id} (${idsOf(columns)})`.execute(writer.sql);
}

export async function dropTables(reader: DatabaseReader, tables: string[]): Promise<void> {
  for (const table of tables) await sql`drop table if exists ${tableId(reader, table)}`.execute(reader.sql);
}
