import { sumOf } from '../base/arrays.js';
import { badInput } from '../base/errors.js';
import { MAX_FILE_USERS, MAX_HELD_CHARACTERS, tooLarge } from '../base/limits.js';
import type { UserCounts } from '../schemas/population.js';
import { isParquet, streamParquetTable } from './parquet.js';
import { findHeading, streamLines, streamTable, type TableRow, TITLE_ROWS, widthOf } from './table.js';
import { peek } from './text.js';

const FORMAT_HINT = 'A population has one row per user, under a header such as "user_id,events".';
// These patterns are in order of preference. They are matched against the letters of a heading, in lower case.
const ID_HEADINGS = [/^user(id)?$/, /^id$/, /id$/];
const COUNT_HEADINGS = [/^(n|num|total)?events?(count)?$/, /(?<!ac|dis)count$|^n$/];
const NOT_COUNT_HEADING = /time|date|^ts$|(created|updated|seen)at$|account/;
/** The layout of the file is detected from this number of rows at its start. */
const HEAD_ROWS = 1000;
const TOTAL_LABEL = /^(grand )?(total|sum)s?:?$/i;

/**
 * Parses an event count. A count is a whole number, so any mark between groups of three digits is a thousands
 * separator.
 */
function parseCount(text: string | undefined): number | undefined {
  const plain = /^[1-9]\d{0,2}([,.'_\s]\d{3})+$/.test(text ?? '')
    ? text?.replace(/\D/g, '')
    : text?.replace(/[.,]0{1,2}$/, '');
  const count = /^\d+((\.\d+)?e\+?\d+)?$/i.test(plain ?? '') ? Number(plain) : Number.NaN;
  return Number.isInteger(count) && count < 2 ** 32 ? count : undefined;
}

/**
 * Finds the first row of users, and the columns of the id and the count. Rows above the header are taken for a title.
 */
function layoutOf(rows: TableRow[], path: string): { firstRow: number; idColumn: number; countColumn: number } {
  const hasCount = (row: TableRow): boolean =>
    widthOf(row) > 1 && row.cells.some((cell) => parseCount(cell) !== undefined);
  for (const [index, { cells }] of rows.slice(0, TITLE_ROWS).entries()) {
    const idColumn = findHeading(cells, ID_HEADINGS);
    const countColumn = findHeading(cells, COUNT_HEADINGS);
    if (idColumn >= 0 && countColumn >= 0) return { firstRow: index + 1, idColumn, countColumn };
  }
  // No header names both columns, so the file must have just two: the id, and then the count.
  const firstRow = rows.findIndex(hasCount);
  const first = rows[firstRow];
  if (!first) throw badInput(`${path} holds no user with a count of events.`, FORMAT_HINT);
  const above = rows[firstRow - 1];
  const headings = above && widthOf(above) > 1 ? above.cells : [];
  // If the row above starts with what looks like an id, it is a user with an invalid count and not a header. It is
  // included, so that the error names its line.
  if (/\d/.test(headings[0] ?? '') && !/\s/.test(headings[0] ?? ''))
    return { firstRow: firstRow - 1, idColumn: 0, countColumn: 1 };
  const couldBeEither =
    headings.length > 0 &&
    parseCount(first.cells[0]) !== undefined &&
    findHeading(headings, [...ID_HEADINGS, /^(user|customer|member)/]) !== 0;
  const misplaced =
    findHeading(headings, COUNT_HEADINGS) === 0 ||
    findHeading(headings.slice(1, 2), [...ID_HEADINGS, NOT_COUNT_HEADING]) === 0;
  if (widthOf(first) > 2 || misplaced || couldBeEither) {
    throw badInput(`${path} does not say which column is the id and which the count.`, FORMAT_HINT);
  }
  return { firstRow, idColumn: 0, countColumn: 1 };
}

function columnIn(header: TableRow | undefined, name: string, path: string): [string, number] {
  const column = header?.cells.findIndex((cell) => cell.toLowerCase() === name.toLowerCase()) ?? -1;
  if (column >= 0) return [name, column];
  throw badInput(
    `The target reads user.${name}, and ${path} has no such column.`,
    'Add the column to the file, with its name in the header.',
  );
}

/** Reads a file of users with their event counts and any `wanted` columns. Ids and column values are kept as text. */
export async function readPopulation(path: string, wanted: string[] = []): Promise<UserCounts> {
  const [rows, table] = await peek(
    (await isParquet(path)) ? streamParquetTable(path) : streamTable(path, streamLines(path, MAX_HELD_CHARACTERS)),
    (taken) => taken.length >= HEAD_ROWS,
  );
  const { firstRow, idColumn, countColumn } = layoutOf(rows, path);
  const header = rows[firstRow - 1];
  const width = Math.max(2, header?.cells.length ?? 0);
  const wantedColumns = wanted.map((name) => columnIn(header, name, path));
  const users: UserCounts = { ids: [], events: [], ...(wanted.length > 0 && { columns: new Map() }) };
  const lines = new Map<string, number>();
  for await (const row of table) {
    if (row.line <= (header?.line ?? 0)) continue;
    if (lines.size === MAX_FILE_USERS)
      throw tooLarge(
        path,
        MAX_FILE_USERS,
        'users',
        'Use a sample of the users, or read them from a database with --db.',
      );
    const id = row.cells[idColumn];
    const count = parseCount(row.cells[countColumn]);
    const refuse = (problem: string, hint: string): Error => badInput(`${path}, line ${row.line}: ${problem}.`, hint);
    if (widthOf(row) > width)
      throw refuse(
        `${widthOf(row)} cells where ${width} were expected`,
        'Put quotes around a value that contains the separator.',
      );
    if (!id) throw refuse('the id is empty', FORMAT_HINT);
    if (count === undefined)
      throw refuse(`"${row.cells[countColumn] ?? ''}" is not a whole number of events`, FORMAT_HINT);
    if (lines.has(id)) throw refuse(`user "${id}" is also on line ${lines.get(id)}`, FORMAT_HINT);
    lines.set(id, row.line);
    users.ids.push(id);
    users.events.push(count);
    users.columns?.set(id, Object.fromEntries(wantedColumns.map(([name, column]) => [name, row.cells[column] ?? ''])));
  }
  // Drop a spreadsheet's row of totals, which would otherwise become the heaviest user.
  if (TOTAL_LABEL.test(users.ids.at(-1) ?? '') && sumOf(users.events, Number) === 2 * (users.events.at(-1) ?? 0)) {
    users.ids.pop();
    users.events.pop();
  }
  if (users.ids.length === 0) throw badInput(`${path} holds no users.`, FORMAT_HINT);
  return users;
}
