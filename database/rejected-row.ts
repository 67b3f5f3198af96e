import { badInput } from '../base/errors.js';

/** For a row that the database refused. */
export function rejectedRow(cause: string): Error {
  return badInput(
    cause,
    'Nothing was written. Give that column values that fit, under dataset.tables.TABLE.columns in the config.',
  );
}
