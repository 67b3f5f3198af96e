import { badInput } from '../../base/errors.js';
import type { Decoding } from '../encoding.js';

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

export type CountEvent = (userId: string, fields: EventFields) => void;

/** What a reader of one format is given. */
export interface LogSource {
  path: string;
  userColumn?: string;
  decoding: Decoding;
  /** The events of each user so far. */
  counts: ReadonlyMap<string, number>;
  count: CountEvent;
}

export interface LogReading {
  /** Describes the column that the user ids were read from, for a message. */
  column: string;
  /** The numbers of the lines that were not events, such as a title, a comment or a total. */
  leftOut: number[];
}

export function emptyLog(path: string): Error {
  return badInput(`${path} is empty.`, 'Give a log with one row for each event.');
}

export function userColumnNotFound(path: string, userColumn: string | undefined, names: string[]): Error {
  const problem =
    userColumn === undefined
      ? `It is not clear which column of ${path} holds the user`
      : `${path} has no column "${userColumn}"`;
  const choices = names.length > 0 ? `one of ${names.slice(0, 20).join(', ')}` : 'its name, or its number from 1';
  return badInput(`${problem}.`, `Give --user-column with ${choices}.`);
}
