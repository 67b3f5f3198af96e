import { badInput } from '../base/errors.js';
import type { JsonObject } from '../base/json.js';
import { MAX_HELD_CHARACTERS, MAX_VALUE_ROWS, tooLarge } from '../base/limits.js';
import { sniffLines, streamJsonLines } from './json-lines.js';
import { isParquet, streamParquet } from './parquet.js';
import { streamTable, type TableRow, TITLE_ROWS, widthOf } from './table.js';
import { peek } from './text.js';

export interface Rows {
  rows: JsonObject[];
  /** True if the values have JSON types. The cells of a table are all text. */
  typed: boolean;
}

/** The header is the first row that names a wanted column. If no row does, it is the first of the widest rows. */
function headerIn(head: TableRow[], wanted: string[]): TableRow | undefined {
  const widest = Math.max(...head.map(widthOf));
  const names = wanted.map((name) => name.toLowerCase());
  return (
    head.find(({ cells }) => cells.some((cell) => names.includes(cell.toLowerCase()))) ??
    head.find((row) => widthOf(row) === widest)
  );
}

async function* streamRecords(
  path: string,
  lines: AsyncIterable<string>,
  wanted: string[],
): AsyncIterable<JsonObject[]> {
  const [head, table] = await peek(streamTable(path, lines, true), (taken) => taken.length >= TITLE_ROWS);
  const header = headerIn(head, wanted);
  if (!header) return;
  const names = header.cells.map((cell) => wanted.find((name) => name.toLowerCase() === cell.toLowerCase()) ?? cell);
  for await (const row of table) {
    if (row.line <= header.line) continue;
    if (widthOf(row) > names.length || row.cells.length < widthOf(header)) {
      throw badInput(
        `${path}, line ${row.line}: ${widthOf(row)} cells where the header has ${widthOf(header)}.`,
        'Give every row a cell for each column, and put quotes around a value that contains the separator.',
      );
    }
    yield [Object.fromEntries(names.flatMap((name, column) => (name ? [[name, row.cells[column] ?? '']] : [])))];
  }
}

async function openRows(path: string, wanted: string[]): Promise<[AsyncIterable<JsonObject[]>, typed: boolean]> {
  if (await isParquet(path)) return [streamParquet(path), true];
  const { lines, isJson } = await sniffLines(path, MAX_HELD_CHARACTERS);
  return [isJson ? streamJsonLines(path, lines) : streamRecords(path, lines, wanted), isJson];
}

/** Reads a table with a header, or a JSON Lines or Parquet file. Each of the `wanted` fields must be in at least one row. */
export async function readRows(path: string, wanted: string[]): Promise<Rows> {
  const [batches, typed] = await openRows(path, wanted);
  const rows: JsonObject[] = [];
  for await (const batch of batches) {
    for (const row of batch) rows.push(row);
    if (rows.length > MAX_VALUE_ROWS) throw tooLarge(path, MAX_VALUE_ROWS, 'rows', 'Use a sample of the rows.');
  }
  if (rows.length === 0) throw badInput(`${path} holds no rows.`, 'Give a header and rows, or JSON Lines.');
  const absent = wanted.find((name) => !rows.some((row) => Object.hasOwn(row, name)));
  // The error does not list the file's columns. If the file has no header, that would print its first row, which may
  // contain a password.
  if (absent !== undefined)
    throw badInput(`${path} has no column "${absent}".`, 'Check the placeholder, and that the file has a header.');
  return { rows, typed };
}
