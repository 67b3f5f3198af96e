import { z } from 'zod';
import { at } from '../../base/arrays.js';
import { badInput } from '../../base/errors.js';
import { parseOptions } from '../../base/parse-options.js';
import { counted } from '../../base/quantities.js';
import { readManifest } from '../../database/manifest.js';
import { locate } from '../../database/open.js';
import { countRows } from '../../database/rows.js';
import { readUserCounts } from '../../database/users.js';
import { readEventLog } from '../../files/event-log.js';
import { describeActivity, heavyCount } from '../../schemas/activity.js';
import { type DatasetInput, type DatasetSpec, datasetOption, eventTables } from '../../schemas/dataset.js';
import * as option from '../../schemas/options.js';
import { PROFILE_FORMAT, type Profile } from '../../schemas/profile.js';
import { survey } from '../init/survey.js';
import { isBookkeeping } from '../names.js';

export interface ProfileOptions {
  /** A CSV or JSON Lines log with one row for each event. If it is given, it is read instead of `db`. */
  file?: string;
  /**
   * The column of `file` that contains the user id, by name or by number from 1. By default it is found by its heading.
   */
  userColumn?: string;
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
}

export const profileOptions = z.strictObject({
  file: z.string().min(1, { error: 'a file name, not empty' }).optional(),
  userColumn: z.string().min(1, { error: 'a name or a number' }).optional(),
  db: option.dbOption.default(option.DEFAULT_DB),
  dataset: datasetOption,
  userTable: z.string().optional(),
  signal: option.signalOption,
  onNote: option.callback<string>(),
});

type ProfileSettings = z.output<typeof profileOptions>;
type ActivityCounts = { counts: Iterable<number>; rows: Profile['rows'] };

/**
 * The count at a quantile is at most this factor times the count at the quantile before it, plus one event. The
 * exception is two adjacent users, who have no rank between them.
 */
const RESOLUTION = 1.05;

/**
 * Picks the quantiles that a profile stores: every percentile, more ranks among the top 5% of users, and further ranks
 * wherever the counts rise steeply.
 */
function quantilesOf(sorted: Uint32Array): Profile['quantiles'] {
  const users = sorted.length;
  const wanted = [
    1,
    users - heavyCount(users) + 1,
    ...Array.from({ length: 100 }, (_, percent) => Math.ceil((users * (percent + 1)) / 100)),
  ];
  for (let fromTop = 1; fromTop < users / 20; fromTop = Math.ceil(1.25 * fromTop)) wanted.push(users - fromTop);
  const refined = (from: number, to: number): number[] => {
    if (to - from < 2 || at(sorted, to - 1) <= RESOLUTION * at(sorted, from - 1) + 1) return [to];
    const middle = Math.floor((from + to) / 2);
    return [...refined(from, middle), ...refined(middle, to)];
  };
  return [...new Set(wanted)]
    .sort((a, b) => a - b)
    .flatMap((rank, index, ranks) => refined(ranks[index - 1] ?? rank, rank))
    .map((rank) => [Number((rank / users).toPrecision(12)), at(sorted, rank - 1)]);
}

async function fromFile(file: string, { userColumn, signal, onNote }: ProfileSettings): Promise<ActivityCounts> {
  const { counts, column, anonymous } = await readEventLog(file, userColumn, signal);
  onNote?.(`Counted the rows of ${file} by ${column}. A log cannot show users who have no events.`);
  if (anonymous > 0) onNote?.(`Left out ${counted(anonymous, 'row')} with no user.`);
  return { counts: counts.values(), rows: {} };
}

async function fromDatabase({
  db,
  dataset: given,
  userTable,
  signal,
  onNote,
}: ProfileSettings): Promise<ActivityCounts> {
  return (await locate(db)).read(async (reader) => {
    const catalog = await reader.catalog();
    const known: DatasetSpec | undefined =
      userTable === undefined ? (given ?? (await readManifest(reader))?.spec) : undefined;
    const dataset = known ?? (await survey(reader, catalog, userTable)).dataset;
    const { events } = await readUserCounts(reader, catalog, dataset);
    onNote?.(
      `Counted the rows of ${eventTables(dataset).join(', ') || 'no table'} for each user of ${dataset.users.table}.`,
    );
    const rows: Profile['rows'] = {};
    for (const table of [...catalog.keys()].filter((name) => !isBookkeeping(name))) {
      signal?.throwIfAborted();
      rows[table] = await countRows(reader, table);
    }
    return { counts: events, rows };
  });
}

/**
 * Measures how events are distributed over users, for use in `generate({ like })`. The profile contains no id and no
 * value from any row.
 */
export async function profile(options: ProfileOptions = {}): Promise<Profile> {
  const settings = parseOptions(profileOptions, options);
  const { file } = settings;
  if (file === undefined && settings.userColumn !== undefined)
    throw badInput('--user-column is for an event log.', 'Give the path of the log, or leave out --user-column.');
  if (file !== undefined && settings.userTable !== undefined)
    throw badInput('--user-table is for a database.', 'Leave out either --user-table or the event log.');
  const { counts, rows } = file === undefined ? await fromDatabase(settings) : await fromFile(file, settings);
  const sorted = Uint32Array.from(counts).sort();
  if (!sorted.at(-1))
    throw badInput(
      `${file ?? 'The database'} holds no events to learn from.`,
      'Profile a database or a log that has real activity.',
    );
  return { format: PROFILE_FORMAT, activity: describeActivity(sorted), rows, quantiles: quantilesOf(sorted) };
}
