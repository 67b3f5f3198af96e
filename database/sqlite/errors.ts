import { badInput, codeOf, messageOf, unavailable } from '../../base/errors.js';
import { rejectedRow } from '../rejected-row.js';

/** Turns a driver's error into one that names a cure. Other errors pass unchanged. */
export function explain(error: unknown, file: string): unknown {
  const code = codeOf(error);
  if (!code.startsWith('SQLITE_')) return error;
  const cause = `${file}: ${messageOf(error)}.`;
  if (code === 'SQLITE_ERROR_MISSING_COLLSEQ')
    return badInput(
      `${cause} Your application defines that collation, and cliffgate cannot load it.`,
      'In a copy of the schema for this test, replace it with a collation that SQLite has: BINARY, NOCASE or RTRIM.',
    );
  switch (code.split('_')[1]) {
    case 'NOTADB':
      return badInput(`${file} is not a SQLite database.`, 'Choose another --db.');
    case 'CONSTRAINT':
    case 'MISMATCH':
      return rejectedRow(cause);
    case 'BUSY':
      return unavailable(`${file} is locked by another process.`, 'Wait for it to finish, such as a running gen.');
    case 'FULL':
    case 'IOERR':
      return unavailable(cause, 'Check the free space there and in the temporary folder.');
    case 'CANTOPEN':
    case 'READONLY':
      return unavailable(cause, 'Check that it is a file, and the permissions on it and on its folder.');
    default:
      return unavailable(cause, 'If the dataset is damaged, generate it again.');
  }
}
