import type Sqlite from 'better-sqlite3';
import { badInput, codeOf, messageOf } from '../../base/errors.js';
import { exactInteger } from '../../base/json.js';
import type { ResultColumn, RowBatch } from '../../schemas/cells.js';
import { BATCH_ROWS, type RowReader } from '../connections.js';
import { connectToRead } from './connect.js';
import { translateError } from './errors.js';
import { describeType } from './types.js';
import { typedValue } from './values.js';

type Statement = Sqlite.Statement<unknown[], unknown[]>;

/** A stored time that is smaller than this is in seconds. As milliseconds it would be before 1974. */
const MIN_MILLISECONDS = 1e11;
const HAS_ZONE = /(Z|[+-]\d\d:\d\d)$/i;

/** SQLite has no type for a result, so the declared type of a column only says how to read its values. */
function declaredColumn({ name, type: declared }: Sqlite.ColumnDefinition): ResultColumn {
  const { type } = describeType(declared ?? '');
  const [, precision, scale = 0] = /(?:dec|num)\w*\s*\(\s*(\d+)\s*(?:,\s*(\d+))?/i.exec(declared ?? '') ?? [];
  if (precision) return { name, type: 'decimal', precision: Number(precision), scale: Number(scale) };
  if (type === 'timestamp') return { name, type: 'timestamptz' };
  return { name, type: type === 'boolean' || type === 'json' ? type : 'any' };
}

function kindSql(column: string): string {
  return `case when typeof(${column}) = 'integer' and ${column} not between ${Number.MIN_SAFE_INTEGER} and ${Number.MAX_SAFE_INTEGER} then 'large'
    when typeof(${column}) <> 'text' then nullif(typeof(${column}), 'null')
    when ${column} not glob '[0-9][0-9][0-9][0-9]-[0-9][0-9]-[0-9][0-9]*' or julianday(${column}) is null then 'text'
    when substr(${column}, 9, 2) > '28' and date(substr(${column}, 1, 10), '+0 days') <> substr(${column}, 1, 10) then 'text'
    when length(${column}) = 10 then 'date' else 'time' end`;
}

/** Returns the one type that can hold all the kinds of value that a column has. */
function exactColumn(column: ResultColumn, declared: string | null, kinds: string[]): ResultColumn {
  const only = (...allowed: string[]): boolean => kinds.every((kind) => allowed.includes(kind));
  const { name, type } = column;
  if (type === 'json' || (type === 'boolean' && only('integer'))) return column;
  if (type === 'decimal' && only('integer', 'large', 'real')) return column;
  if (type === 'timestamptz' && only('integer', 'date', 'time')) return column;
  const stated = describeType(declared ?? '').type;
  const kindIfEmpty = stated === 'bytes' ? 'blob' : stated;
  if (kinds.length === 0) return exactColumn(column, declared, [kindIfEmpty === 'time' ? 'text' : kindIfEmpty]);
  if (only('integer', 'large') && stated !== 'real') return { name, type: 'int64' };
  if (only('integer', 'real')) return { name, type: 'float64' };
  if (only('date')) return { name, type: 'date' };
  if (only('date', 'time')) return { name, type: 'timestamptz' };
  return { name, type: only('blob') ? 'bytes' : 'text' };
}

/** Runs the query once to see every value, because any column may hold values of any kind. */
function exactColumns(connection: Sqlite.Database, statement: Statement, values: unknown[]): ResultColumn[] {
  const definitions = statement.columns();
  const names = definitions.map((_, index) => `c${index}`);
  const kinds = connection
    .prepare<unknown[], (string | null)[]>(
      `with _cliffgate_result(${names}) as (${statement.source}\n)
       select ${names.map((name) => `group_concat(distinct ${kindSql(name)})`)} from _cliffgate_result`,
    )
    .raw()
    .get(...values);
  return definitions.map((one, index) => exactColumn(declaredColumn(one), one.type, kinds?.[index]?.split(',') ?? []));
}

/** SQLite's own functions read a time without a zone as UTC. */
function timeText(value: unknown): unknown {
  if (typeof value === 'number') return new Date(Math.abs(value) < MIN_MILLISECONDS ? 1000 * value : value).toJSON();
  if (typeof value !== 'string' || value.endsWith('Z') || !/^\d{4}-\d\d-\d\d/.test(value)) return value;
  const text = value.length === 10 ? `${value}T00:00:00` : value.replace(' ', 'T');
  return HAS_ZONE.test(text) ? text : `${text}Z`;
}

function converterOf({ type, scale }: ResultColumn): (value: unknown) => unknown {
  if (type === 'boolean') return (value) => (typeof value === 'number' ? value !== 0 : value);
  if (type === 'timestamptz') return timeText;
  if (type === 'decimal') return (value) => (typeof value === 'number' ? value.toFixed(scale) : String(value));
  return type === 'text' || type === 'json' ? String : (value) => value;
}

function* batchesOf(statement: Statement, values: unknown[], columns: ResultColumn[]): Iterable<RowBatch> {
  const converters = columns.map(converterOf);
  let rows: unknown[][] = [];
  for (const row of statement.iterate(...values)) {
    for (const [index, convert] of converters.entries()) {
      const cell = row[index];
      if (cell !== null) row[index] = convert(typeof cell === 'bigint' ? exactInteger(cell) : cell);
    }
    if (rows.push(row) < BATCH_ROWS) continue;
    yield { columns, rows };
    rows = [];
  }
  yield { columns, rows };
}

export function openRowReader(file: string, label: string): RowReader {
  const connection = connectToRead(file);
  return {
    async *select(query, { user, needsTypes, subject }) {
      const values = query.values.map((value) =>
        value === null ? typedValue(user?.id ?? '', user?.isTextId) : typedValue(value),
      );
      try {
        connection.exec('begin');
        const statement = connection.prepare<unknown[], unknown[]>(query.sql).raw().safeIntegers();
        const columns = needsTypes
          ? exactColumns(connection, statement, values)
          : statement.columns().map(declaredColumn);
        yield* batchesOf(statement, values, columns);
      } catch (error) {
        if (!['SQLITE_ERROR', 'SQLITE_READONLY', ''].includes(codeOf(error))) throw translateError(error, label);
        throw badInput(`${subject} fails on ${label}: ${messageOf(error)}.`, 'Give one SELECT that only reads.');
      } finally {
        if (connection.inTransaction) connection.exec('rollback');
      }
    },
    close: async () => void connection.close(),
  };
}
