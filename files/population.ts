import { at, sumOf } from '../base/arrays.js';
import { badInput } from '../base/errors.js';
import { MAX_FILE_USERS, MAX_HELD_CHARACTERS, tooLarge } from '../base/limits.js';
import type { PopulationReading, UserCounts } from '../schemas/population.js';
import { type Decoding, GUESSED_ENCODING } from './encoding.js';
import { streamLines } from './lines.js';
import { isParquet, openParquetTable } from './parquet.js';
import {
  FORMAT_HINT,
  parseCount,
  populationColumns,
  rankPopulationHeader,
  refuseUnclearCounts,
} from './population-columns.js';
import { isSummary, totalsIn } from './population-totals.js';
import type { ColumnSample } from './table/column-sample.js';
import { idCheckFor } from './table/ids.js';
import { openTable, type Table, type TableRow } from './table/table.js';
import { peek } from './text.js';

/** Databases and spreadsheets give this id to the events without a user, and to a row of totals. */
const NO_USER = /^(NULL|\\N|<NA>|#N\/A|\(blank\)|\(null\))$/;

function columnIn(header: string[] | undefined, name: string, path: string): [string, number] {
  const column = header?.findIndex((cell) => cell.toLowerCase() === name.toLowerCase()) ?? -1;
  if (column >= 0) return [name, column];
  throw badInput(
    `The target reads user.${name}, and ${path} has no such column.`,
    'Add the column to the file, with its name in the header.',
  );
}

/** Whether the cell after a count may be the rest of that count, as in `48,000` without quotes. */
function continuesCount(count: string, next = '', column?: ColumnSample): boolean {
  if (!column || !/^\d{3}$/.test(next) || !/^[1-9]\d{0,2}$/.test(count)) return false;
  const isCode = (cell: string): boolean => cell !== next && /^0\d|^\d{3}$/.test(cell);
  const isUsual = next.startsWith('0') ? column.cells.some(isCode) : column.hasOther(next, 'number');
  return !isUsual && column.cells.some((cell) => cell !== next);
}

async function openPopulation(path: string, decoding: Decoding): Promise<Table | undefined> {
  return (await isParquet(path))
    ? openParquetTable(path)
    : openTable(path, streamLines(path, decoding, MAX_HELD_CHARACTERS), { rankHeader: rankPopulationHeader });
}

/**
 * Reads a file of users with their event counts and any `wanted` columns. Ids are kept as text. So are the other columns,
 * unless the file is Parquet.
 */
export async function readPopulation(
  path: string,
  wanted: string[] = [],
  encoding?: string,
): Promise<{ users: UserCounts; reading: PopulationReading }> {
  const decoding: Decoding = { given: encoding };
  const table = await openPopulation(path, decoding);
  const [head, batches] = table
    ? await peek(table.batches, (taken) => taken.some(({ length }) => length > 0))
    : [[], []];
  const [first] = head.flat();
  if (!table || !first) throw badInput(`${path} holds no users.`, FORMAT_HINT);
  const { header, columns } = table;
  const places = populationColumns(path, header, first.cells);
  refuseUnclearCounts(path, table, places.count);
  const wantedColumns = wanted.map((name) => columnIn(header, name, path));
  const checkId = idCheckFor(path, table, places.id, decoding);
  const users: UserCounts = { ids: [], events: [], ...(wanted.length > 0 && { columns: new Map() }) };
  const lines = new Map<string, number>();

  const isRollup = ({ isAtEdge }: TableRow, count?: number): boolean =>
    Boolean(isAtEdge) && users.ids.length > 1 && count === sumOf(users.events, Number);

  function add(row: TableRow): void {
    const { cells, values = cells, line } = row;
    const id = at(cells, places.id);
    const written = at(cells, places.count);
    const count = parseCount(written);
    const refuse = (problem: string, hint = FORMAT_HINT): Error => badInput(`${path}, line ${line}: ${problem}.`, hint);
    if (lines.size === MAX_FILE_USERS)
      throw tooLarge(
        path,
        MAX_FILE_USERS,
        'users',
        'Use a sample of the users, or read them from a database with --db.',
      );
    if (NO_USER.test(id) || (id === '' && isRollup(row, count))) return void table?.leftOut.push(line);
    if (!id) throw refuse('the id is empty');
    if (row.isAtEdge && isSummary(id, row, columns[places.id]))
      throw refuse(
        'this row is unlike the others, so it could be a title or a summary',
        'If it is, remove it. If it is a user, move it away from the top and the end.',
      );
    if (count === undefined) throw refuse(`"${written}" is not a whole number of events`);
    if (places.id !== places.count + 1 && continuesCount(written, cells[places.count + 1], columns[places.count + 1]))
      throw refuse(
        `the count ${written} and the next cell could be one number`,
        'Write counts without a thousands separator.',
      );
    if (lines.has(id)) throw refuse(`user "${id}" is also on line ${lines.get(id)}`);
    checkId(id, row);
    lines.set(id, line);
    users.ids.push(id);
    users.events.push(count);
    users.columns?.set(id, Object.fromEntries(wantedColumns.map(([name, column]) => [name, values[column]])));
  }

  for await (const rows of batches) for (const row of rows) add(row);
  const totals = totalsIn(users, (index) => `${path}, line ${lines.get(at(users.ids, index))}`);
  for (const index of totals.toReversed()) {
    users.ids.splice(index, 1);
    users.events.splice(index, 1);
  }
  if (users.ids.length === 0) throw badInput(`${path} holds no users.`, FORMAT_HINT);
  const nameOf = (column: number): string => header?.[column] || String(column + 1);
  const reading = {
    idColumn: nameOf(places.id),
    countColumn: nameOf(places.count),
    leftOutLines: table.leftOut.length + totals.length,
    ...(decoding.isGuessed && { guessedEncoding: GUESSED_ENCODING }),
  };
  return { users, reading };
}
