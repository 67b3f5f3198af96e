import { MAX_FILE_USERS, tooLarge } from '../base/limits.js';
import type { Decoding } from './encoding.js';
import { sniffLines, streamJsonLines } from './json-lines.js';
import type { CountEvent, LogReading, LogSource } from './log/fields.js';
import { countRecords } from './log/records.js';
import { countTable } from './log/table.js';
import { isParquet, streamParquet } from './parquet.js';
import { MISSING } from './table/cells.js';

export interface EventLog extends LogReading {
  /** The number of events of each user, by user id. */
  counts: Map<string, number>;
  /** The number of rows that have no user id. */
  anonymous: number;
  isEncodingGuessed: boolean;
}

export interface LogOptions {
  userColumn?: string;
  encoding?: string;
  signal?: AbortSignal;
}

async function countFile(source: LogSource): Promise<LogReading> {
  const { path, decoding } = source;
  if (await isParquet(path)) return countRecords(source, streamParquet(path));
  const { lines, isJson } = await sniffLines(path, decoding);
  return isJson ? countRecords(source, streamJsonLines(path, lines)) : countTable(source, lines);
}

/**
 * Counts the events of each user in a CSV, JSON Lines or Parquet file. The file is streamed, so memory grows with the number of
 * users and not with the number of events. `visit` is called for each event that has a user.
 */
export async function readEventLog(
  path: string,
  { userColumn, encoding, signal }: LogOptions = {},
  visit?: CountEvent,
): Promise<EventLog> {
  const counts = new Map<string, number>();
  let anonymous = 0;
  const count: CountEvent = (id, fields) => {
    signal?.throwIfAborted();
    const before = counts.get(id);
    if (before !== undefined) counts.set(id, before + 1);
    else if (MISSING.test(id)) return void anonymous++;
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
  const decoding: Decoding = { given: encoding };
  const reading = await countFile({ path, userColumn, decoding, counts, count });
  return { ...reading, counts, anonymous, isEncodingGuessed: decoding.isGuessed ?? false };
}
