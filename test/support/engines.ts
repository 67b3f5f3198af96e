import { randomUUID } from 'node:crypto';
import { join } from 'node:path';
import Sqlite from 'better-sqlite3';
import pg from 'pg';
import { inject } from 'vitest';
import { later, scratchFolder } from './scratch.js';

// The tests read and write through the drivers directly, so that a bug in database/ cannot hide its own effects.

const { INT8, NUMERIC, DATE, TIMESTAMPTZ } = pg.types.builtins;
const parsers = {
  [INT8]: Number,
  [NUMERIC]: Number,
  [DATE]: String,
  [TIMESTAMPTZ]: (text) => new Date(text).toISOString(),
};

export async function onPostgres(url, text) {
  const client = new pg.Client({
    connectionString: url,
    types: { getTypeParser: (oid) => parsers[oid] ?? pg.types.getTypeParser(oid) },
  });
  await client.connect();
  try {
    return (await client.query(text)).rows;
  } finally {
    await client.end();
  }
}

function onSqlite(file, text) {
  const connection = new Sqlite(file);
  try {
    return /^\s*(select|with|pragma)/i.test(text) ? connection.prepare(text).all() : void connection.exec(text);
  } finally {
    connection.close();
  }
}

export const sqlite = {
  name: 'sqlite',
  bytes: { type: 'blob', literal: (hex) => `x'${hex}'` },
  async fresh() {
    const db = join(scratchFolder(), 'test.db');
    const sql = async (text) => onSqlite(db, text);
    return {
      db,
      sql,
      tables: async () =>
        (await sql("select name from sqlite_master where type = 'table' and name not like 'sqlite%' order by 1")).map(
          (row) => row.name,
        ),
    };
  },
};

export const postgres = {
  name: 'postgres',
  bytes: { type: 'bytea', literal: (hex) => `'\\x${hex}'` },
  async fresh() {
    const admin = inject('postgres');
    const name = `cliffgate_${randomUUID().replaceAll('-', '')}`;
    await onPostgres(admin, `create database ${name}`);
    later(() => onPostgres(admin, `drop database ${name} with (force)`));
    const db = Object.assign(new URL(admin), { pathname: name }).href;
    const sql = (text) => onPostgres(db, text);
    return {
      db,
      sql,
      tables: async () =>
        (await sql("select tablename from pg_tables where schemaname = 'public' order by 1")).map(
          (row) => row.tablename,
        ),
    };
  },
};

/** Every engine. `fresh` creates an empty database, and `bytes` says how the engine declares and writes binary data. */
export const engines = [sqlite, postgres];
