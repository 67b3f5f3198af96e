import { workerData } from 'piscina';
import { badInput, CliffgateError, messageOf } from '../../base/errors.js';
import { MAX_TEXT_CHARACTERS, tooLarge } from '../../base/limits.js';
import type { BoundQuery, RowReader } from '../../database/connections.js';
import { locate } from '../../database/open.js';
import { cellJson, rowJson } from '../../files/export/text.js';
import type { ResultColumn } from '../../schemas/cells.js';
import type { User } from '../../schemas/population.js';
import type { ValueSpec } from '../../schemas/target.js';

// Reads a value from the database and encodes it, so that the thread that keeps time does neither.

export interface ValueQuery {
  name: string;
  query: BoundQuery;
  as: NonNullable<ValueSpec['as']>;
  /** The columns that placeholders name. */
  fields: string[];
}

export interface ValueTask extends ValueQuery {
  user: Pick<User, 'id' | 'isTextId'>;
  /** The task is dropped if it has not begun by this time, which is in milliseconds since 1970. */
  startBy?: number;
  timeoutMs: number;
}

/** A failure is returned as data, because a thrown error loses its kind and hint when it passes between threads. */
export type ValueOutcome = { json: string } | { isLate: true } | Pick<CliffgateError, 'kind' | 'message' | 'hint'>;

let reader: Promise<RowReader> | undefined;

function requireColumns({ name, as, fields }: ValueQuery, columns: ResultColumn[]): void {
  const names = columns.map((column) => column.name);
  if ((as === 'value' || as === 'list') && names.length > 1)
    throw badInput(
      `values.${name} has ${names.length} columns, and a ${as} holds one.`,
      `Select one column, or write as: ${as === 'value' ? 'row' : 'rows'}.`,
    );
  const absent = fields.find((field) => !names.includes(field));
  if (absent !== undefined)
    throw badInput(`{{${name}.${absent}}} names no column of its query.`, `The query has ${names.join(', ')}.`);
}

async function read(rowReader: RowReader, task: ValueTask): Promise<ValueOutcome> {
  const { name, query, as, user, timeoutMs } = task;
  const isList = as === 'list' || as === 'rows';
  const parts: string[] = [];
  let characters = 0;
  for await (const { columns, rows } of rowReader.select(query, { user, timeoutMs, subject: `values.${name}` })) {
    requireColumns(task, columns);
    const encode = (row: unknown[]): string =>
      as === 'row' || as === 'rows' ? rowJson(columns, row) : cellJson(columns[0] as ResultColumn, row[0]);
    const part = (isList ? rows : rows.slice(0, 1)).map(encode).join();
    if (rows.length > 0) parts.push(part);
    characters += part.length;
    if (characters > MAX_TEXT_CHARACTERS)
      throw tooLarge(`values.${name}`, MAX_TEXT_CHARACTERS, 'characters', 'Check its conditions, or add a LIMIT.');
    if (!isList) break;
  }
  return { json: isList ? `[${parts.join()}]` : (parts[0] ?? 'null') };
}

/** Without a task, the thread only connects. */
export default async function run(task: ValueTask | null): Promise<ValueOutcome> {
  if (Date.now() > (task?.startBy ?? Number.POSITIVE_INFINITY)) return { isLate: true };
  try {
    reader ??= locate(workerData).then((database) => database.openRowReader());
    const rowReader = await reader;
    return task ? await read(rowReader, task) : { json: 'null' };
  } catch (error) {
    if (error instanceof CliffgateError) return { kind: error.kind, message: error.message, hint: error.hint };
    return { kind: 'unavailable', message: `A value cannot be read: ${messageOf(error)}.`, hint: 'Check --db.' };
  }
}
