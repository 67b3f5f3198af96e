import { badInput } from '../base/errors.js';

/** The error for a generated row that the database rejected. */
export function rejectedRow(cause: string): Error {
  return badInput(
    cause,
    'Nothing was written. Give that column values that fit, under dataset.tables.TABLE.columns in the config.',
  );
}
