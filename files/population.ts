import { sumOf } from '../base/arrays.js';
import { badInput } from '../base/errors.js';
import { MAX_FILE_USERS, MAX_HELD_CHARACTERS, tooLarge } from '../base/limits.js';
import type { UserCounts } from '../schemas/population.js';
import { findHeading, streamLines, streamTable, type TableRow, TITLE_ROWS, widthOf } from './table.js';
import { peek } from './text.js';

const FORM = 'A population has one row per user, under a header such as "user_id,events".';
// In order of preference, matched against a heading in lower case with only its letters kept.
const ID_HEADINGS = [/^user(id)?$/, /^id$/, /id$/];
const COUNT_HEADINGS = [/^(n|num|total)?events?(count)?$/, /(?<!ac|dis)count$|^n$/];
const NOT_COUNTS = /time|date|^ts$|(created|updated|seen)at$|account/;
const HEAD_ROWS = 1000;
const TOTAL = /^(grand )?(total|sum)s?:?$/i;

/** Counts are whole, so groups of three digits are thousands whichever mark separates them. */
function parseCount(text: string | undefined): number | undefined {
  const plain = /^[1-9]\d{0,2}([,.'_\s]\d{3})+$/.test(text ?? '')
    ? text?.replace(/\D/g, '')
    : text?.replace(/[.,]0{1,2}$/, '');
  const count = /^\d+((\.\d+)?e\+?\d+)?$/i.test(plain ?? '') ? Number(plain) : Number.NaN;
  return Number.isInteger(count) && count < 2 ** 32 ? count : undefined;
}

/** Finds where the users start and which columns hold what. Rows above the header are a title. */
function layoutOf(rows: TableRow[], path: string): { firstRow: number; idColumn: number; countColumn: number } {
  const hasCount = (row: TableRow): boolean =>
    widthOf(row) > 1 && row.cells.some((cell) => parseCount(cell) !== undefined);
  for (const [index, { cells }] of rows.slice(0, TITLE_ROWS).entries()) {
    const [idColumn, countColumn] = [findHeading(cells, ID_HEADINGS), findHeading(cells, COUNT_HEADINGS)];
    if (idColumn >= 0 && countColumn >= 0) return { firstRow: index + 1, idColumn, countColumn };
  }
  const firstRow = rows.findIndex(hasCount);
  const first = rows[firstRow];
  if (!first) throw badInput(`${path} holds no user with a count of events.`, FORM);
  const above = rows[firstRow - 1];
  const headings = above && widthOf(above) > 1 ? above.cells : [];
  // A row above that starts like an id is a user whose count cannot be read, and is refused as one.
  if (/\d/.test(headings[0] ?? '') && !/\s/.test(headings[0] ?? ''))
    return { firstRow: firstRow - 1, idColumn: 0, countColumn: 1 };
  const couldBeEither =
    headings.length > 0 &&
    parseCount(first.cells[0]) !== undefined &&
    findHeading(headings, [...ID_HEADINGS, /^(user|customer|member)/]) !== 0;
  const misplaced =
    findHeading(headings, COUNT_HEADINGS) === 0 ||
    findHeading(headings.slice(1, 2), [...ID_HEADINGS, NOT_COUNTS]) === 0;
  if (widthOf(first) > 2 || misplaced || couldBeEither) {
    throw badInput(`${path} does not say which column is the id and which the count.`, FORM);
  }
  return { firstRow, idColumn: 0, countColumn: 1 };
}

function columnIn(header: TableRow | undefined, name: string, path: string): [string, number] {
  const column = header?.cells.findIndex((cell) => cell.toLowerCase() === name.toLowerCase()) ?? -1;
  if (column >= 0) return [name, column];
  throw badInput(
    `The target reads user.${name}, and ${path} has no such column.`,
    'Add it, under a header that names it.',
  );
}

/** Reads users, their event counts and any `wanted` columns. Ids and columns stay text. */
export async function readPopulation(path: string, wanted: string[] = []): Promise<UserCounts> {
  const [rows, table] = await peek(
    streamTable(path, streamLines(path, MAX_HELD_CHARACTERS)),
    (taken) => taken.length >= HEAD_ROWS,
  );
  const { firstRow, idColumn, countColumn } = layoutOf(rows, path);
  const columns = Math.max(2, rows[firstRow - 1]?.cells.length ?? 0);
  const places = wanted.map((name) => columnIn(rows[firstRow - 1], name, path));
  const users: UserCounts = { ids: [], events: [], ...(wanted.length > 0 && { columns: new Map() }) };
  const lines = new Map<string, number>();
  for await (const row of table) {
    if (row.line <= (rows[firstRow - 1]?.line ?? 0)) continue;
    if (lines.size === MAX_FILE_USERS) throw tooLarge(path, MAX_FILE_USERS, 'users', 'Use a sample of them, or --db.');
    const [id, count] = [row.cells[idColumn], parseCount(row.cells[countColumn])];
    const refuse = (problem: string, hint: string): Error => badInput(`${path}, line ${row.line}: ${problem}.`, hint);
    if (widthOf(row) > columns)
      throw refuse(
        `${widthOf(row)} cells where ${columns} were expected`,
        'Put quotes around a value that holds the separator.',
      );
    if (!id) throw refuse('the id is empty', FORM);
    if (count === undefined) throw refuse(`"${row.cells[countColumn] ?? ''}" is not a whole number of events`, FORM);
    if (lines.has(id)) throw refuse(`user "${id}" is also on line ${lines.get(id)}`, FORM);
    lines.set(id, row.line);
    users.ids.push(id);
    users.events.push(count);
    users.columns?.set(id, Object.fromEntries(places.map(([name, column]) => [name, row.cells[column] ?? ''])));
  }
  // A spreadsheet's total would otherwise be taken for the heaviest user of all.
  if (TOTAL.test(users.ids.at(-1) ?? '') && sumOf(users.events, Number) === 2 * (users.events.at(-1) ?? 0)) {
    users.ids.pop();
    users.events.pop();
  }
  if (users.ids.length === 0) throw badInput(`${path} holds no users.`, FORM);
  return users;
}
