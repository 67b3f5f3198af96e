import { at } from '../../base/arrays.js';
import { badInput } from '../../base/errors.js';
import { MISSING } from '../table/cells.js';
import { bestRank, findHeading, USER_HEADINGS } from '../table/headings.js';
import { idCheckFor } from '../table/ids.js';
import { openTable, type Table, type TableRow } from '../table/table.js';
import { type EventFields, emptyLog, type LogReading, type LogSource, userColumnNotFound } from './fields.js';
import { NonEvents } from './non-events.js';

/** These show that a row is a header, although they do not name the user's column. */
const OTHER_HEADINGS = [...USER_HEADINGS, /^(id|timestamp)$/];

function placeOf(userColumn: string | undefined): number | undefined {
  return /^\d+$/.test(userColumn ?? '') ? Number(userColumn) - 1 : undefined;
}

function rankLogHeader(cells: string[], userColumn: string | undefined): number | undefined {
  if (userColumn === undefined) return bestRank(cells, USER_HEADINGS);
  // A number is not looked for as a heading, because any row of data may contain it.
  if (placeOf(userColumn) === undefined) return cells.includes(userColumn.toLowerCase()) ? 0 : undefined;
  return cells.some((cell) => /\d/.test(cell)) ? undefined : bestRank(cells, OTHER_HEADINGS);
}

/** Finds the user's column by the number or the name that was given, or else by one of the usual names. */
function userColumnOf({ path, userColumn }: LogSource, { header = [], width, columns }: Table): number {
  const byName = (name: string): number =>
    header.includes(name)
      ? header.indexOf(name)
      : header.findIndex((cell) => cell.replace(/^#\s*/, '').toLowerCase() === name.toLowerCase());
  const found =
    userColumn === undefined
      ? width === 1
        ? 0
        : findHeading(header, USER_HEADINGS)
      : (placeOf(userColumn) ?? byName(userColumn));
  if (found < 0 || found >= width) throw userColumnNotFound(path, userColumn, header);
  if (at(columns, found).shareOf('time') > 0.5)
    throw badInput(
      `Column ${found + 1} of ${path} holds times, and not users.`,
      'Give --user-column with another column.',
    );
  return found;
}

/** Counts the rows of a table. */
export async function countTable(source: LogSource, lines: AsyncIterable<string>): Promise<LogReading> {
  const { path, userColumn, decoding, counts, count } = source;
  const table = await openTable(path, lines, { rankHeader: (cells) => rankLogHeader(cells, userColumn) });
  if (!table) throw emptyLog(path);
  const { header, width } = table;
  const column = userColumnOf(source, table);
  const names = header ?? Array.from({ length: width }, (_, place) => `${place + 1}`);
  const places = new Map(names.map((heading, place) => [heading, place]));
  const checkId = idCheckFor(path, table, column, decoding);
  const nonEvents = new NonEvents(path, table, column);
  let current: string[] = [];
  const fields: EventFields = {
    names,
    user: at(names, column),
    get: (heading) => current[places.get(heading) ?? -1] ?? '',
  };

  function add(row: TableRow): void {
    const id = row.cells[column] ?? '';
    const isNew = !counts.has(id) && !MISSING.test(id);
    if ((isNew || row.isAtEdge) && nonEvents.isTotal(row)) return void table?.leftOut.push(row.line);
    if (isNew) {
      checkId(id, row);
      nonEvents.refuseHeader(row);
    }
    nonEvents.add(row);
    current = row.cells;
    count(id, fields);
  }

  for await (const rows of table.batches) for (const row of rows) add(row);
  nonEvents.refuseOddEdges(counts);
  const byNumber = `column ${column + 1}${header ? ` (${header[column]})` : ', with no header'}`;
  const isNamed = header !== undefined && placeOf(userColumn) === undefined;
  return { column: isNamed ? `the column ${header[column]}` : byNumber, leftOut: table.leftOut.sort((a, b) => a - b) };
}
