import type pg from 'pg';
import { dropTables } from '../ddl.js';
import { quote } from '../quote.js';
import type { DatabaseReader } from '../reader.js';
import type { Writer } from '../writer.js';
import { copyInto } from './copy.js';
import { refill } from './refill.js';
import { refreshViews } from './views.js';

/** Makes a writer. The writer adds to `unvacuumed` each table that it loads without FREEZE. */
export function writerOf(client: pg.Client, reader: DatabaseReader, unvacuumed: string[]): Writer {
  const quoted = (table: string): string => reader.pathOf(table).map(quote).join('.');
  return {
    ...reader,
    types: {
      text: 'text',
      integer: 'bigint',
      real: 'double precision',
      boolean: 'boolean',
      date: 'date',
      timestamp: 'timestamptz',
      time: 'time',
      uuid: 'uuid',
      json: 'jsonb',
      bytes: 'bytea',
    },
    addsKeysLater: true,

    async placeOf(tables) {
      const { rows } = await client.query<{ schema: string | null; database: string }>(
        `select distinct current_database() as database, coalesce(nspname, given, current_schema()) as schema
         from unnest($1::text[], $2::text[]) as wanted(name, given)
           left join pg_class on pg_class.oid = to_regclass(name) left join pg_namespace on pg_namespace.oid = relnamespace
         order by 2`,
        [tables.map(quoted), tables.map((table) => reader.pathOf(table).at(-2) ?? null)],
      );
      const schemas = rows.map(({ schema }) => schema ?? '(none)').join(', ');
      return `server ${client.host}:${client.port}, database ${rows[0]?.database}, schema ${schemas}`;
    },

    async lock(tables) {
      if (tables.length > 0) await client.query(`lock ${tables.map(quoted).join()} in share row exclusive mode`);
    },

    refill: (filled, emptied) =>
      refill(
        client,
        filled.map(quoted),
        emptied.map(({ table, where }) => ({ table: quoted(table), where })),
      ),
    refreshViews: (tables) => refreshViews(client, tables.map(quoted)),

    // The old tables stay readable while the new ones load.
    async beginSwap(oldTables, newTables) {
      const temporaryName = (table: string): string =>
        [...reader.pathOf(table).slice(0, -1), `_cliffgate_new_${newTables.indexOf(table)}`].join('.');
      return {
        temporaryName,
        async finish() {
          await dropTables(reader, oldTables);
          for (const table of newTables)
            await client.query(
              `alter table ${quoted(temporaryName(table))} rename to ${quote(reader.pathOf(table).at(-1) ?? '')}`,
            );
        },
      };
    },

    async load({ name, columns, fresh }, batches) {
      // FREEZE leaves the pages in the state of a vacuumed production table. Without it, the first reader of each page
      // has to write to the page, and first touches look slower than they are in production.
      if (!fresh) unvacuumed.push(quoted(name));
      await copyInto(
        client,
        quoted(name),
        columns.map((column) => column.name),
        batches,
        fresh,
      );
    },

    async analyze(table) {
      await client.query(`analyze ${quoted(table)}`);
    },

    async fingerprint({ table, where = 'true' }) {
      const { rows } = await client.query<{ digest: string }>(
        `select count(*) || ':' || coalesce(sum(hashtextextended(row(t.*)::text, 0)), 0) as digest from ${quoted(table)} t where ${where}`,
      );
      return rows[0]?.digest ?? '';
    },
  };
}
