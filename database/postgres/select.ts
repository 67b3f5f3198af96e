import pg from 'pg';
import { badInput } from '../../base/errors.js';
import { exactInteger } from '../../base/json.js';
import type { CellType, ResultColumn } from '../../schemas/cells.js';
import { BATCH_ROWS, type RowReader } from '../connections.js';
import { connect, NO_TRANSACTION_TIMEOUT, textFormatSettings } from './connect.js';
import { isLost, translateError } from './errors.js';
import { OWN_ALIAS } from './statistics.js';
import { numericDigits } from './types.js';

/** Every other type is read as its text. */
const TYPES = new Map<string, CellType>(
  Object.entries({
    bool: 'boolean',
    int2: 'int32',
    int4: 'int32',
    int8: 'int64',
    float4: 'float32',
    float8: 'float64',
    numeric: 'decimal',
    json: 'json',
    jsonb: 'json',
    bytea: 'bytes',
    date: 'date',
    timestamp: 'timestamp',
    timestamptz: 'timestamptz',
  } as const),
);
const VECTOR_TYPES = ['vector', 'halfvec'];
const TEXT_ARRAY_OID: number = 1009;
const AS_TEXT = { getTypeParser: () => String };

const PARSERS: Partial<Record<CellType, (text: string) => unknown>> = {
  boolean: (text) => text === 't',
  int32: Number,
  int64: exactInteger,
  float32: Number,
  float64: Number,
  bytes: (text) => Buffer.from(text.slice(2), 'hex'),
  timestamp: (text) => text.replace(' ', 'T'),
  timestamptz: (text) => text.replace(' ', 'T').replace(/\+00$/, 'Z'),
};

interface TypeRow {
  oid: number;
  /** For an array, the name of its elements' type. */
  name: string;
  isArray: boolean;
}

const TYPES_SQL = `select ${OWN_ALIAS}.oid, coalesce(element.typname, ${OWN_ALIAS}.typname) as name,
    element.oid is not null as "isArray"
  from pg_type ${OWN_ALIAS} left join pg_type element on element.typarray = ${OWN_ALIAS}.oid
  where ${OWN_ALIAS}.oid = any($1)`;

function columnOf({ name, dataTypeModifier }: pg.FieldDef, row: TypeRow | undefined): ResultColumn {
  if (row && !row.isArray && VECTOR_TYPES.includes(row.name)) return { name, type: 'float32', isList: true };
  const column = { name, type: TYPES.get(row?.name ?? '') ?? 'text', isList: row?.isArray };
  if (column.type !== 'decimal' || dataTypeModifier < 0) return column;
  const [digits, scale] = numericDigits(dataTypeModifier);
  return { ...column, precision: Math.max(digits - Math.min(0, scale), scale), scale: Math.max(0, scale) };
}

function parserOf({ type, isList }: ResultColumn): (text: string) => unknown {
  const parse = PARSERS[type] ?? String;
  if (!isList) return parse;
  const parseItems = (item: unknown): unknown =>
    Array.isArray(item) ? item.map(parseItems) : item === null ? null : parse(String(item));
  const split: (text: string) => unknown = pg.types.getTypeParser(TEXT_ARRAY_OID);
  // A vector has square brackets. So has an array whose first index is not 1, but that one ends in a brace.
  return (text) => parseItems(text.endsWith(']') ? JSON.parse(text) : split(text));
}

/** Rows come through a cursor. It has the name by which the statistics of a service leave out cliffgate's statements. */
export async function openRowReader(url: string, label: string): Promise<RowReader> {
  const client = await connect(url);
  const types = new Map<number, TypeRow>();

  async function columnsOf(fields: pg.FieldDef[]): Promise<ResultColumn[]> {
    const unknown = fields.map(({ dataTypeID }) => dataTypeID).filter((oid) => !types.has(oid));
    if (unknown.length > 0)
      for (const row of (await client.query<TypeRow>(TYPES_SQL, [unknown])).rows) types.set(row.oid, row);
    return fields.map((field) => columnOf(field, types.get(field.dataTypeID)));
  }

  return {
    async *select(query, { user, subject, timeoutMs }) {
      const limits = timeoutMs ? '' : `set local idle_in_transaction_session_timeout = 0; ${NO_TRANSACTION_TIMEOUT}`;
      try {
        await client.query(
          `begin read only; ${textFormatSettings('local')}; set local row_security = off;
           set local cursor_tuple_fraction = 1; set local statement_timeout = ${timeoutMs ?? 0}; ${limits}`,
        );
        const values = query.values.map((value) => value ?? user?.id);
        await client.query(`declare ${OWN_ALIAS} no scroll cursor for ${query.sql}`, values);
        const fetch = { text: `fetch ${BATCH_ROWS} from ${OWN_ALIAS}`, rowMode: 'array', types: AS_TEXT } as const;
        for (let isFull = true; isFull; ) {
          const { rows, fields } = await client.query<(string | null)[]>(fetch);
          const columns = await columnsOf(fields);
          const parsers = columns.map(parserOf);
          isFull = rows.length === BATCH_ROWS;
          yield {
            columns,
            rows: rows.map((row) => row.map((cell, at) => (cell === null ? null : parsers[at]?.(cell)))),
          };
        }
      } catch (error) {
        if (isLost(error) || !(error instanceof pg.DatabaseError)) throw translateError(error, label);
        throw badInput(`${subject} fails on ${label}: ${error.message}.`, 'Give one SELECT that only reads.');
      } finally {
        await client.query('rollback').catch(() => {});
      }
    },
    close: () => client.end(),
  };
}
