import { badInput } from '../base/errors.js';
import type { JsonObject } from '../base/json.js';
import { MAX_HELD_CHARACTERS, MAX_VALUE_ROWS, tooLarge } from '../base/limits.js';
import { type Decoding, requireKnownEncoding } from './encoding.js';
import { sniffLines, streamJsonLines } from './json-lines.js';
import { isParquet, streamParquet } from './parquet.js';
import { headingRank } from './table/headings.js';
import { openTable } from './table/table.js';

export interface Rows {
  rows: JsonObject[];
  /** True if the values have JSON types. The cells of a table are all text. */
  typed: boolean;
}

const ID_HEADINGS = [/(^| )(user ?name|user|(user|customer)?id|key)$/];

/** The header is a row that names a wanted column. If no row does, it is the first of the widest rows. */
async function* streamRecords(
  path: string,
  lines: AsyncIterable<string>,
  wanted: string[],
): AsyncIterable<JsonObject[]> {
  const lowered = wanted.map((name) => name.toLowerCase());
  const rankHeader = (cells: string[]): number | undefined => {
    const missing = lowered.filter((name) => !cells.includes(name)).length;
    return missing < lowered.length ? missing : undefined;
  };
  const table = await openTable(path, lines, { rankHeader, hasSentences: true });
  if (!table?.header) return;
  const names = table.header.map((cell) => wanted[lowered.indexOf(cell.toLowerCase())] ?? cell);
  for await (const rows of table.batches)
    yield rows.map(({ cells }) =>
      Object.fromEntries(names.flatMap((name, column) => (name ? [[name, cells[column] ?? '']] : []))),
    );
}

async function openRows(
  path: string,
  wanted: string[],
  decoding: Decoding,
): Promise<[AsyncIterable<JsonObject[]>, typed: boolean]> {
  if (await isParquet(path)) return [streamParquet(path), true];
  const { lines, isJson } = await sniffLines(path, decoding, MAX_HELD_CHARACTERS);
  return [isJson ? streamJsonLines(path, lines) : streamRecords(path, lines, wanted), isJson];
}

/** Reads a table with a header, or a JSON Lines or Parquet file. Each of the `wanted` fields must be in at least one row. */
export async function readRows(path: string, wanted: string[], decoding: Decoding = {}): Promise<Rows> {
  const [batches, typed] = await openRows(path, wanted, decoding);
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
  for (const name of wanted.filter((one) => decoding.isGuessed && headingRank(one, ID_HEADINGS) >= 0))
    for (const [index, row] of rows.entries())
      requireKnownEncoding(`${row[name]}`, decoding, () => `${path}, row ${index + 1},`);
  return { rows, typed };
}
