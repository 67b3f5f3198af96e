import { badInput } from '../base/errors.js';
import { type JsonObject, jsonText } from '../base/json.js';
import { MAX_FILE_USERS, tooLarge } from '../base/limits.js';
import { sniffLines, streamJsonLines } from './json-lines.js';
import { isParquet, streamParquet } from './parquet.js';
import { findHeading, streamTable, type TableRow, TITLE_ROWS, widthOf } from './table.js';
import { peek } from './text.js';

export interface EventLog {
  /** The number of events of each user, by user id. */
  counts: Map<string, number>;
  /** Describes the column that the user ids were read from, for a message. */
  column: string;
  /** The number of rows that have no user id. */
  anonymous: number;
}

/** The columns of the event that is being visited. A log without a header has the names 1, 2, 3 and so on. */
export interface EventFields {
  names: string[];
  /** The name of the user's column. */
  user: string;
  /** Whether each record brings its own names, which may then be data, as the keys of a map are. */
  areNamesData?: boolean;
  /** A missing value is the empty string. */
  get(name: string): string;
}

type CountEvent = (userId: string, fields: EventFields) => void;

/** Where the user ids are in a table. */
interface LogLayout {
  /** The line of the first event. */
  firstLine: number;
  /** The index of the user's column. */
  column: number;
  /** Describes that column, for a message. */
  name: string;
  /** The number of cells in the header. It is infinite if there is no header. */
  width: number;
}

/** The usual headings of the user's column, in order of preference. */
const USER_HEADINGS = [
  /^userid$/,
  /^(user|uid)$/,
  /^(customer|member|visitor|account|client|distinct|person|reviewer|player|shopper)id$/,
  /^user(name|key|uuid|pseudoid)$|userid$/,
];
/** The ways in which exports write a missing user id. */
const MISSING_USER = /^(|null|\\N|NA|N\/A|NaN|None|nil|undefined|-)$/i;

function userColumnNotFound(path: string, userColumn: string | undefined, names: string[]): Error {
  const problem =
    userColumn === undefined
      ? `It is not clear which column of ${path} holds the user`
      : `${path} has no column "${userColumn}"`;
  const choices = names.length > 0 ? `one of ${names.slice(0, 20).join(', ')}` : 'its name, or its number from 1';
  return badInput(`${problem}.`, `Give --user-column with ${choices}.`);
}

/**
 * Whether the first row is a header: it has a heading such as "user_id", or it has words in a column in which the other
 * rows have digits.
 */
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

function findUserColumn(cells: string[], userColumn: string | undefined): number {
  if (userColumn === undefined) return findHeading(cells, USER_HEADINGS);
  const exact = cells.indexOf(userColumn);
  return exact >= 0 ? exact : cells.findIndex((cell) => cell.toLowerCase() === userColumn.toLowerCase());
}

/** Finds the user's column by its heading: the name that was given, or else one of the usual names. */
function layoutByHeading(head: TableRow[], widest: number, userColumn: string | undefined): LogLayout | undefined {
  // A number gives the column's position. It is not looked for as a heading, because any row of data may contain it.
  if (/^\d+$/.test(userColumn ?? '')) return undefined;
  for (const { cells, line } of head) {
    const column = findUserColumn(cells, userColumn);
    // A value such as "user42" has the same letters as a heading.
    const isValue = userColumn === undefined && /\d/.test(cells[column] ?? '');
    const isTitle = cells.length === 1 && widest > 1;
    if (column >= 0 && !isValue && !isTitle)
      return { firstLine: line + 1, column, name: `the column ${cells[column]}`, width: cells.length };
  }
  return undefined;
}

/** Takes the column whose number was given, or the only column of the table. */
function layoutByPosition(path: string, head: TableRow[], widest: number, userColumn: string | undefined): LogLayout {
  const isBelowTitle = (row: TableRow): boolean => widthOf(row) > Math.min(1, widest - 1);
  const start = Math.max(0, head.findIndex(isBelowTitle));
  const { cells = [], line = 1 } = head[start] ?? {};
  const hasHeader = looksLikeHeader(cells, head.slice(start + 1));
  const numbered = /^\d+$/.test(userColumn ?? '') ? Number(userColumn) - 1 : -1;
  const column = userColumn === undefined && widest === 1 ? 0 : numbered;
  if (column < 0 || column >= Math.max(widest, cells.length))
    throw userColumnNotFound(path, userColumn, hasHeader ? cells : []);
  const name = `column ${column + 1}${hasHeader ? ` (${cells[column]})` : ', with no header'}`;
  return { firstLine: line + Number(hasHeader), column, name, width: hasHeader ? cells.length : Infinity };
}

/** Counts the rows of a table, and returns a description of the user's column. */
async function countTable(
  path: string,
  lines: AsyncIterable<string>,
  userColumn: string | undefined,
  count: CountEvent,
): Promise<string> {
  const [head, rows] = await peek(streamTable(path, lines), (taken) => taken.length >= TITLE_ROWS);
  if (head.length === 0) throw badInput(`${path} is empty.`, 'Give a log with one row for each event.');
  const widest = Math.max(0, ...head.map(widthOf));
  const { firstLine, column, name, width } =
    layoutByHeading(head, widest, userColumn) ?? layoutByPosition(path, head, widest, userColumn);
  const header = head.find((row) => row.line === firstLine - 1 && width < Infinity)?.cells;
  const names = header?.map((cell) => cell.trim()) ?? Array.from({ length: widest }, (_, place) => `${place + 1}`);
  const places = new Map(names.map((heading, place) => [heading, place]));
  let current: string[] = [];
  const fields: EventFields = {
    names,
    user: names[column] ?? '',
    get: (heading) => current[places.get(heading) ?? -1] ?? '',
  };
  for await (const row of rows) {
    const { cells, line } = row;
    // A log that was concatenated from several files repeats its header.
    if (
      line < firstLine ||
      (cells[column] === header?.[column] && header?.every((cell, index) => cell === cells[index]))
    )
      continue;
    if (widthOf(row) > width)
      throw badInput(
        `${path}, line ${line}: ${widthOf(row)} cells where ${width} were expected.`,
        'Put quotes around a value that contains the separator.',
      );
    current = cells;
    count(cells[column] ?? '', fields);
  }
  return name;
}

/** Lists the fields of a record by their dotted paths. Nested objects are followed, but arrays are not. */
function fieldPathsOf(record: unknown, prefix = ''): string[] {
  if (!(record instanceof Object) || Array.isArray(record)) return [prefix.slice(0, -1)];
  return Object.entries(record).flatMap(([key, value]) => fieldPathsOf(value, `${prefix}${key}.`));
}

function ownValue(object: unknown, key: string): unknown {
  return object instanceof Object && Object.hasOwn(object, key) ? Reflect.get(object, key) : undefined;
}

/** `field` is a key that may contain dots, or else a dotted path. */
function valueOfField(record: unknown, field: string): unknown {
  return ownValue(record, field) ?? field.split('.').reduce(ownValue, record);
}

function textOf(value: unknown): string {
  return value instanceof Object ? jsonText(value) : String(value ?? '');
}

/** Counts the records of a JSON Lines or Parquet file, and returns a description of the user's field. */
async function countRecords(
  path: string,
  batches: AsyncIterable<JsonObject[]>,
  userColumn: string | undefined,
  count: CountEvent,
): Promise<string> {
  let field = userColumn;
  let names = new Set<string>();
  let hasFoundUser = false;
  let firstPaths: string[] | undefined;
  for await (const records of batches) {
    if (!firstPaths?.length) firstPaths = [...new Set(records.flatMap((record) => fieldPathsOf(record)))];
    for (const record of records) {
      if (!hasFoundUser) {
        const paths = fieldPathsOf(record);
        if (names.size < 100) names = new Set([...names, ...paths]);
        field ??= paths[findHeading(paths, USER_HEADINGS)];
      }
      const id = field === undefined ? undefined : valueOfField(record, field);
      hasFoundUser ||= id !== undefined;
      count(textOf(id), {
        names: firstPaths,
        areNamesData: true,
        user: field ?? '',
        get: (name) => textOf(valueOfField(record, name)),
      });
    }
  }
  if (!hasFoundUser && names.size === 0) throw badInput(`${path} is empty.`, 'Give a log with one row for each event.');
  if (!hasFoundUser) throw userColumnNotFound(path, userColumn, [...names]);
  return `the field ${field}`;
}

async function countFile(path: string, userColumn: string | undefined, count: CountEvent): Promise<string> {
  if (await isParquet(path)) return countRecords(path, streamParquet(path), userColumn, count);
  const { lines, isJson } = await sniffLines(path);
  return isJson
    ? countRecords(path, streamJsonLines(path, lines), userColumn, count)
    : countTable(path, lines, userColumn, count);
}

/**
 * Counts the events of each user in a CSV, JSON Lines or Parquet file. The file is streamed, so memory grows with the number of
 * users and not with the number of events. `visit` is called for each event that has a user.
 */
export async function readEventLog(
  path: string,
  userColumn?: string,
  signal?: AbortSignal,
  visit?: CountEvent,
): Promise<EventLog> {
  const counts = new Map<string, number>();
  let anonymous = 0;
  const count: CountEvent = (id, fields) => {
    signal?.throwIfAborted();
    const before = counts.get(id);
    if (before !== undefined) counts.set(id, before + 1);
    else if (MISSING_USER.test(id)) return void anonymous++;
    else if (counts.size < MAX_FILE_USERS) counts.set(id, 1);
    else
      throw tooLarge(
        path,
        MAX_FILE_USERS,
        'users',
        'Profile a log with all the events of a sample of the users, or profile a database.',
      );
    visit?.(id, fields);
  };
  const column = await countFile(path, userColumn, count);
  return { counts, column, anonymous };
}
