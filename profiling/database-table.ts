import { sql } from 'kysely';
import { entryOf } from '../base/arrays.js';
import { type JoinStep, linksOf, pathToUsers, userIdOf } from '../database/links.js';
import { quote } from '../database/quote.js';
import type { DatabaseReader } from '../database/reader.js';
import { countRows } from '../database/rows.js';
import { hasTextIds, readUserCounts } from '../database/users.js';
import { type Catalog, type CatalogColumn, type CatalogTable, isUniqueBy } from '../schemas/catalog.js';
import { type DatasetSpec, isTime, ownerKey } from '../schemas/dataset.js';
import { isIdName } from './privacy.js';
import {
  emptyHistory,
  type History,
  type ProfiledColumn,
  type ProfiledTable,
  referencesIn,
  SAMPLED_CHARACTERS,
  sampleSizeFor,
  type UserRows,
} from './table.js';
import { timeReaderFor } from './times.js';

// Reads a table of a database for the profiler. Every statement is a SELECT, and the table's alias in it is always t.

export interface ProfiledDatabase {
  reader: DatabaseReader;
  catalog: Catalog;
  dataset: DatasetSpec;
}

/** For a table with more rows than this, the planner's estimate takes the place of a count. */
const MAX_COUNTED_ROWS = 1_000_000;
const SAMPLED_TIMES = 300_000;
/** A statement can select only so many values. */
const MAX_COLUMNS = 500;
const USER_COLUMN = /^(user|customer|member|account|owner|author)_?id$/i;

type TextRow = (string | null)[];

async function select({ reader }: ProfiledDatabase, values: string[], rest: string): Promise<TextRow[]> {
  const named = values.map((value, place) => `${reader.dialect.asText(value)} as c${place}`);
  const { rows } = await sql
    .raw<Record<string, string | null>>(`select ${named.join(', ')} ${rest}`)
    .execute(reader.sql);
  return rows.map((row) => Object.values(row));
}

const nameOf = ({ reader }: ProfiledDatabase, table: string): string => reader.pathOf(table).map(quote).join('.');
const own = (column: string): string => `t.${quote(column)}`;
const aliasAt = (level: number): string => (level === 0 ? 't' : `t${level}`);

function joinsOf(database: ProfiledDatabase, path: JoinStep[], kind: 'join' | 'left join'): string {
  const joins = path.map(({ parent, columns, parentColumns }, level) => {
    const [child, alias] = [aliasAt(level), aliasAt(level + 1)];
    const equal = columns.map(
      (name, place) => `${child}.${quote(name)} = ${alias}.${quote(parentColumns[place] ?? '')}`,
    );
    return `${kind} ${nameOf(database, parent)} ${alias} on ${equal.join(' and ')}`;
  });
  return joins.join(' ');
}

/**
 * Finds the shortest chain of keys from a table to the users. A table outside the config may still hold users' rows, and
 * then its values must be shared by enough users too.
 */
function ownerPathOf({ catalog, dataset }: ProfiledDatabase, table: CatalogTable): JoinStep[] {
  const users = dataset.users.table;
  if (table.name === users) return [];
  if (ownerKey(dataset.tables[table.name]) && !dataset.tables[table.name]?.perParent)
    return pathToUsers(catalog, dataset, table.name);
  const paths = new Map<string, JoinStep[]>([[table.name, []]]);
  for (const [name, path] of paths) {
    const reached = catalog.get(name);
    if (!reached) continue;
    const named = reached.columns.find((column) => USER_COLUMN.test(column.name));
    const guessed = named && { columns: [named.name], parent: users, parentColumns: [userIdOf(catalog, dataset)] };
    for (const link of [...linksOf(catalog, dataset, reached), ...(guessed ? [guessed] : [])])
      if (!paths.has(link.parent)) paths.set(link.parent, [...path, link]);
  }
  return paths.get(users) ?? [];
}

function kindOf({ type, array, vector, unknown }: CatalogColumn): ProfiledColumn['kind'] {
  if (array || vector) return 'list';
  if (unknown || type === 'json' || type === 'bytes') return 'opaque';
  if (isTime(type) || type === 'time') return 'time';
  return type === 'boolean' ? type : type === 'integer' || type === 'real' ? 'number' : 'text';
}

function columnsOf({ catalog, dataset }: ProfiledDatabase, table: CatalogTable): ProfiledColumn[] {
  const { time, perUser, oneToOne } = dataset.tables[table.name] ?? {};
  const linked = linksOf(catalog, dataset, table).flatMap(({ columns }) => columns);
  return table.columns.slice(0, MAX_COLUMNS).map((column) => {
    const { name } = column;
    const isUserId = table.name === dataset.users.table && name === userIdOf(catalog, dataset);
    const kind = name === time ? 'time' : kindOf(column);
    const isNamedId = isIdName(name) && column.type !== 'real';
    const isShared = linked.includes(name) || table.primaryKey.includes(name) || isNamedId || column.type === 'uuid';
    const isReference = isShared && (kind === 'text' || kind === 'number');
    const key = isUserId || isUniqueBy(table, [name]) ? 'unique' : isReference ? 'reference' : undefined;
    return { name, kind, key, isUser: name === (perUser ?? oneToOne)?.column };
  });
}

/** Only the start of a text leaves the database, and nothing but the size of a list, of JSON or of bytes. */
function sampledValuesOf({ reader }: ProfiledDatabase, { name, kind }: ProfiledColumn, table: CatalogTable): string[] {
  const text = reader.dialect.asText(own(name));
  const isBytes = table.columns.some((column) => column.name === name && column.type === 'bytes');
  const bytes = isBytes ? `(octet_length(${text}) - 2) / 2` : `octet_length(${text})`;
  if (kind === 'list') return [`length(${text}) - length(replace(${text}, ',', '')) + 1`, bytes];
  return [`substr(${text}, 1, ${kind === 'opaque' ? 0 : SAMPLED_CHARACTERS})`, bytes];
}

async function userRowsOf(
  database: ProfiledDatabase,
  { name, rows, columns }: Pick<ProfiledTable, 'name' | 'rows' | 'columns'>,
): Promise<UserRows> {
  const { reader, catalog, dataset } = database;
  const time = dataset.tables[name]?.time;
  const path = pathToUsers(catalog, dataset, name);
  const userId = `${aliasAt(path.length)}.${quote(userIdOf(catalog, dataset))}`;
  const isText = await hasTextIds(reader, catalog, dataset);
  const rowsPerPage = rows / Math.max(1, await reader.pagesOf(name));
  const place = await reader.rowPlace(name, rows, rowsPerPage);
  const references = referencesIn(columns);
  let readTime = (_text: string): number => Number.NaN;

  async function historiesOf(ids: string[]): Promise<History[]> {
    const found = await select(
      database,
      [userId, time === undefined ? 'null' : own(time), place ?? 'null', ...references.map(own)],
      `from ${nameOf(database, name)} t ${joinsOf(database, path, 'join')}
       where ${userId} in (${ids.map((id) => reader.literal(id, isText)).join(', ')})`,
    );
    const histories = new Map<unknown, History>();
    for (const [id, timeText, placeText, ...keys] of found) {
      const history = entryOf(histories, id, () => emptyHistory(references.length));
      history.rows++;
      history.timesMs.push(readTime(timeText ?? ''));
      if (placeText) history.places.push(Number(placeText));
      for (const [index, key] of keys.entries()) if (key !== null) history.keys[index]?.add(key);
    }
    return [...histories.values()];
  }

  return {
    counts: await readUserCounts(reader, catalog, { ...dataset, events: [name] }),
    rowsPerPage,
    async sampleTimes() {
      if (time === undefined) return [];
      const from = await reader.sampleOf(name, SAMPLED_TIMES / rows, rows);
      const texts = (await select(database, [own(time)], `from ${from} t`)).flatMap(([text]) => text ?? []);
      readTime = timeReaderFor(texts[Math.floor(texts.length / 2)] ?? '');
      return texts.map(readTime);
    },
    async *histories(groups) {
      for (const ids of groups) yield historiesOf(ids);
    },
  };
}

export async function databaseTable(database: ProfiledDatabase, table: CatalogTable): Promise<ProfiledTable> {
  const { reader, dataset } = database;
  const { name } = table;
  const estimate = await reader.estimateRows(name);
  const rows = estimate !== undefined && estimate > MAX_COUNTED_ROWS ? estimate : await countRows(reader, name);
  const columns = columnsOf(database, table);
  return {
    name,
    rows,
    columns,
    users: dataset.tables[name]?.perUser && rows > 0 ? await userRowsOf(database, { name, rows, columns }) : undefined,

    async sampleRows() {
      // The rows of a workspace have no single user, so the workspace counts as their owner.
      const whole = ownerPathOf(database, table);
      const path = whole.slice(
        0,
        [...whole, { shared: true }].findIndex(({ shared }) => shared),
      );
      const ownerColumn = path.at(-1)?.columns.at(-1);
      const owner = ownerColumn === undefined ? 'null' : `${aliasAt(path.length - 1)}.${quote(ownerColumn)}`;
      const from = await reader.sampleOf(name, sampleSizeFor(columns.length) / rows, rows);
      const found = await select(
        database,
        [owner, ...columns.flatMap((column) => sampledValuesOf(database, column, table))],
        `from ${from} t ${joinsOf(database, path.slice(0, -1), 'left join')}`,
      );
      return found.map(([id, ...cells]) => ({
        owner: ownerColumn === undefined ? undefined : id,
        texts: columns.map((_, place) => cells[2 * place] ?? null),
        bytes: columns.map((_, place) => Number(cells[2 * place + 1])),
      }));
    },

    async frequenciesOf(column) {
      const counts = `select count(*) as n from ${nameOf(database, name)} t where ${own(column)} is not null group by ${own(column)}`;
      const found = await select(database, ['n', 'count(*)'], `from (${counts}) counts group by n`);
      return found.map(([count, values]) => [Number(count), Number(values)]);
    },
  };
}
