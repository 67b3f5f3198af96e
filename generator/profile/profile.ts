import { z } from 'zod';
import { badInput } from '../../base/errors.js';
import { parseOptions } from '../../base/parse-options.js';
import { counted } from '../../base/quantities.js';
import { readManifest } from '../../database/manifest.js';
import { locate } from '../../database/open.js';
import { readUserCounts } from '../../database/users.js';
import { guessedEncodingNote } from '../../files/encoding.js';
import { describeCounts } from '../../profiling/counts.js';
import { databaseTable } from '../../profiling/database-table.js';
import { logTable } from '../../profiling/log-table.js';
import { type DescribedTable, describeTable, endingTogether } from '../../profiling/tables.js';
import { type DatasetInput, type DatasetSpec, datasetOption, eventTables } from '../../schemas/dataset.js';
import * as option from '../../schemas/options.js';
import { LOG_TABLE, PROFILE_FORMAT, type Profile } from '../../schemas/profile.js';
import { survey } from '../init/survey.js';
import { isBookkeeping } from '../names.js';

export interface ProfileProgress {
  /** The table or the file that is being read. */
  step: string;
  /** The tables that are done, and all of them. For a log, `done` counts the rows read, and there is no total. */
  done: number;
  total?: number;
}

export interface ProfileOptions {
  /** A CSV or JSON Lines log with one row for each event. If it is given, it is read instead of `db`. */
  file?: string;
  /**
   * The column of `file` that contains the user id, by name or by number from 1. By default it is found by its heading.
   */
  userColumn?: string;
  /** The column of `file` that contains the time, in the same form. By default it is found by its heading. */
  timeColumn?: string;
  /** The encoding of `file`, such as `shift_jis`. By default it is UTF-8, UTF-16 or Windows-1252. */
  encoding?: string;
  /** Keeps quantiles of numbers, and the values that at least 20 users share. */
  values?: boolean;
  /** A SQLite file or a `postgres://` URL. Nothing is written to it. Default `cliffgate.db`. */
  db?: string;
  /**
   * The `dataset` of a config, which says where the users and their events are. By default it is guessed from the
   * schema.
   */
  dataset?: DatasetInput;
  /** The table that contains the users. If it is given, the rest of the dataset is guessed from the schema. */
  userTable?: string;
  signal?: AbortSignal;
  /** Receives notes that say what was counted, guessed or left out. */
  onNote?: (note: string) => void;
  onProgress?: (progress: ProfileProgress) => void;
}

export const profileOptions = z.strictObject({
  file: z.string().min(1, { error: 'a file name, not empty' }).optional(),
  userColumn: z.string().min(1, { error: 'a name or a number' }).optional(),
  timeColumn: z.string().min(1, { error: 'a name or a number' }).optional(),
  encoding: option.encodingName.optional(),
  values: z.boolean().default(false),
  db: option.dbOption.default(option.DEFAULT_DB),
  dataset: datasetOption,
  userTable: z.string().optional(),
  signal: option.signalOption,
  onNote: option.callback<string>(),
  onProgress: option.callback<ProfileProgress>(),
});

type ProfileSettings = z.output<typeof profileOptions>;
type Measured = Required<Pick<Profile, 'source' | 'rows' | 'events'>> & {
  counts: Iterable<number>;
  tables: DescribedTable[];
};

const MAX_LISTED_LINES = 10;

function leftOutNote(lines: number[]): string {
  const listed = `${lines.slice(0, MAX_LISTED_LINES).join(', ')}${lines.length > MAX_LISTED_LINES ? ' and more' : ''}`;
  return `Left out ${counted(lines.length, 'line')} without an event, such as a title or a total (at line ${listed}).`;
}

async function fromFile(file: string, settings: ProfileSettings): Promise<Measured> {
  const { values, onNote, onProgress } = settings;
  const { log, table } = await logTable(file, { ...settings, onRows: (done) => onProgress?.({ step: file, done }) });
  onNote?.(`Counted the rows of ${file} by ${log.column}. A log cannot show users who have no events.`);
  if (log.isEncodingGuessed) onNote?.(guessedEncodingNote(file));
  if (log.leftOut.length > 0) onNote?.(leftOutNote(log.leftOut));
  if (log.anonymous > 0) onNote?.(`Left out ${counted(log.anonymous, 'row')} with no user.`);
  const tables = [await describeTable(table, values)];
  return { source: 'log', counts: log.counts.values(), rows: {}, events: [LOG_TABLE], tables };
}

async function fromDatabase(settings: ProfileSettings): Promise<Measured> {
  const { db, dataset: given, userTable, values, signal, onNote, onProgress } = settings;
  return (await locate(db)).read(async (reader) => {
    const catalog = await reader.catalog();
    const known: DatasetSpec | undefined =
      userTable === undefined ? (given ?? (await readManifest(reader))?.spec) : undefined;
    const dataset = known ?? (await survey(reader, catalog, userTable)).dataset;
    const events = eventTables(dataset);
    const stored = [...catalog.values()].filter(({ name }) => !isBookkeeping(name));
    onNote?.(`Counted the rows of ${events.join(', ') || 'no table'} for each user of ${dataset.users.table}.`);
    const { events: counts } = await readUserCounts(reader, catalog, dataset);
    const tables: DescribedTable[] = [];
    for (const table of stored) {
      signal?.throwIfAborted();
      onProgress?.({ step: table.name, done: tables.length, total: stored.length });
      tables.push(await describeTable(await databaseTable({ reader, catalog, dataset }, table), values));
    }
    const rows = Object.fromEntries(tables.map(({ name, profile: table }) => [name, table.rows]));
    return { source: reader.engine, counts, rows, events, tables };
  });
}

/**
 * Measures the shape of real data, for use in `generate({ like })`. The profile contains no id, and no value from any
 * row unless `values` is set.
 */
export async function profile(options: ProfileOptions = {}): Promise<Profile> {
  const settings = parseOptions(profileOptions, options);
  const { file, userColumn, timeColumn } = settings;
  if (file === undefined && (userColumn ?? timeColumn) !== undefined) {
    const flag = userColumn === undefined ? '--time-column' : '--user-column';
    throw badInput(`${flag} is for an event log.`, `Give the path of the log, or leave out ${flag}.`);
  }
  if (file !== undefined && settings.userTable !== undefined)
    throw badInput('--user-table is for a database.', 'Leave out either --user-table or the event log.');
  const { counts, tables, ...measured } =
    file === undefined ? await fromDatabase(settings) : await fromFile(file, settings);
  const total = describeCounts(counts);
  if (!total)
    throw badInput(
      `${file ?? 'The database'} holds no events to learn from.`,
      'Profile a database or a log that has real activity.',
    );
  const whole = { format: PROFILE_FORMAT, ...total, ...measured, hasValues: settings.values };
  // A program gets exactly what is saved, so no key may hold undefined.
  return JSON.parse(JSON.stringify({ ...whole, tables: endingTogether(tables, measured.events) }));
}
