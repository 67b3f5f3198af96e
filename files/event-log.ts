import { badInput } from '../base/errors.js';
import { jsonText } from '../base/json.js';
import { MAX_FILE_USERS, tooLarge } from '../base/limits.js';
import { sniffLines, streamJsonLines } from './json-lines.js';
import { findHeading, streamTable, type TableRow, TITLE_ROWS, widthOf } from './table.js';
import { peek } from './text.js';

export interface EventLog {
  /** Events by user id. */
  counts: Map<string, number>;
  /** The column that was counted by, in words. */
  column: string;
  /** Rows that name no user. */
  anonymous: number;
}

type Count = (id: string) => void;

const USER_HEADINGS = [
  /^userid$/,
  /^(user|uid)$/,
  /^(customer|member|visitor|account|client|distinct|person|reviewer|player|shopper)id$/,
  /^user(name|key|uuid|pseudoid)$|userid$/,
];
/** How exports write that there is no user. */
const NOBODY = /^(|null|\\N|NA|N\/A|NaN|None|nil|undefined|-)$/i;

function unfound(path: string, asked: string | undefined, names: string[]): Error {
  const problem =
    asked === undefined ? `It is not clear which column of ${path} holds the user` : `${path} has no column "${asked}"`;
  const choices = names.length > 0 ? `one of ${names.slice(0, 20).join(', ')}` : 'its name, or its number from 1';
  return badInput(`${problem}.`, `Give --user-column with ${choices}.`);
}

/** Whether the first row holds words where the rest hold numbers, or a heading such as "user_id". */
function looksLikeHeader(first: string[], rest: TableRow[]): boolean {
  const hasDigit = (cell: string | undefined): boolean => /\d/.test(cell ?? '');
  if (findHeading(first, [...USER_HEADINGS, /^(id|timestamp|time|date|event)$/]) >= 0 && !first.some(hasDigit))
    return true;
  return (
    rest.length > 0 &&
    !first.some((cell) => /^[\d-]/.test(cell)) &&
    first.some((cell, column) => !hasDigit(cell) && rest.every((row) => hasDigit(row.cells[column])))
  );
}

function columnsOf(
  path: string,
  head: TableRow[],
  asked: string | undefined,
): { firstLine: number; column: number; name: string; width: number } {
  const widest = Math.max(0, ...head.map(widthOf));
  for (const { cells, line } of head) {
    const exact = cells.indexOf(asked ?? '\n');
    const column =
      asked === undefined
        ? findHeading(cells, USER_HEADINGS)
        : exact >= 0
          ? exact
          : cells.findIndex((cell) => cell.toLowerCase() === asked.toLowerCase());
    // A value such as "user42" has the letters of a heading, and a row of numbers may hold the column's number.
    if (
      column < 0 ||
      (asked === undefined ? /\d/.test(cells[column] ?? '') : /^\d+$/.test(asked)) ||
      (cells.length === 1 && widest > 1)
    )
      continue;
    return { firstLine: line + 1, column, name: `the column ${cells[column]}`, width: cells.length };
  }
  const start = Math.max(
    0,
    head.findIndex((row) => widthOf(row) > Math.min(1, widest - 1)),
  );
  const { cells = [], line = 1 } = head[start] ?? {};
  const headed = looksLikeHeader(cells, head.slice(start + 1));
  const column = asked === undefined && widest === 1 ? 0 : /^\d+$/.test(asked ?? '') ? Number(asked) - 1 : -1;
  if (column < 0 || column >= Math.max(widest, cells.length)) throw unfound(path, asked, headed ? cells : []);
  const name = `column ${column + 1}${headed ? ` (${cells[column]})` : ', with no header'}`;
  return { firstLine: line + Number(headed), column, name, width: headed ? cells.length : Infinity };
}

async function countTable(
  path: string,
  lines: AsyncIterable<string>,
  asked: string | undefined,
  count: Count,
): Promise<string> {
  const [head, rows] = await peek(streamTable(path, lines), (taken) => taken.length >= TITLE_ROWS);
  if (head.length === 0) throw badInput(`${path} is empty.`, 'Give a log with one event a row.');
  const { firstLine, column, name, width } = columnsOf(path, head, asked);
  const header = head.find((row) => row.line === firstLine - 1 && width < Infinity)?.cells;
  for await (const row of rows) {
    const { cells, line } = row;
    // Files that were joined end to end repeat their header.
    if (
      line < firstLine ||
      (cells[column] === header?.[column] && header?.every((cell, index) => cell === cells[index]))
    )
      continue;
    if (widthOf(row) > width)
      throw badInput(
        `${path}, line ${line}: ${widthOf(row)} cells where ${width} were expected.`,
        'Put quotes around a value that holds the separator.',
      );
    count(cells[column] ?? '');
  }
  return name;
}

/** The plain values of a record by their dotted paths. */
function fieldsOf(record: unknown, prefix = ''): [string, unknown][] {
  if (!(record instanceof Object) || Array.isArray(record)) return [[prefix.slice(0, -1), record]];
  return Object.entries(record).flatMap(([key, value]) => fieldsOf(value, `${prefix}${key}.`));
}

async function countJsonLines(
  path: string,
  lines: AsyncIterable<string>,
  asked: string | undefined,
  count: Count,
): Promise<string> {
  let [field, names] = [asked, new Set<string>()];
  let seen = false;
  for await (const records of streamJsonLines(path, lines)) {
    for (const record of records) {
      if (!seen) {
        const own = fieldsOf(record).map(([name]) => name);
        if (names.size < 100) names = new Set([...names, ...own]);
        field ??= own[findHeading(own, USER_HEADINGS)];
      }
      const step = (value: unknown, key: string): unknown =>
        value instanceof Object && Object.hasOwn(value, key) ? Reflect.get(value, key) : undefined;
      const id = field === undefined ? undefined : (step(record, field) ?? field.split('.').reduce(step, record));
      seen ||= id !== undefined;
      count(id instanceof Object ? jsonText(id) : String(id ?? ''));
    }
  }
  if (!seen && names.size === 0) throw badInput(`${path} is empty.`, 'Give a log with one event a row.');
  if (!seen) throw unfound(path, asked, [...names]);
  return `the field ${field}`;
}

/** Counts the events of each user in a CSV or JSON Lines file. Memory follows the users, and not the events. */
export async function readEventLog(path: string, userColumn?: string, signal?: AbortSignal): Promise<EventLog> {
  const counts = new Map<string, number>();
  let anonymous = 0;
  const count: Count = (id) => {
    signal?.throwIfAborted();
    const before = counts.get(id);
    if (before !== undefined) counts.set(id, before + 1);
    else if (NOBODY.test(id)) anonymous++;
    else if (counts.size < MAX_FILE_USERS) counts.set(id, 1);
    else throw tooLarge(path, MAX_FILE_USERS, 'users', 'Profile all the events of a sample of them, or a database.');
  };
  const { lines, isJson } = await sniffLines(path);
  const column = await (isJson ? countJsonLines : countTable)(path, lines, userColumn, count);
  return { counts, column, anonymous };
}
