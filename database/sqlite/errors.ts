import { badInput, codeOf, messageOf, unavailable } from '../../base/errors.js';
import { rejectedRow } from '../rejected-row.js';

/** Turns a driver's error into an error that names the cure. Any other error is returned unchanged. */
export function translateError(error: unknown, file: string): unknown {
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
      return unavailable(
        `${file} is locked by another process.`,
        'Wait for that process to finish. It may be a running gen.',
      );
    case 'FULL':
    case 'IOERR':
      return unavailable(cause, 'Check the free space on the disk of that file, and in the temporary folder.');
    case 'CANTOPEN':
    case 'READONLY':
      return unavailable(cause, 'Check that --db is a file, and check the permissions of the file and its folder.');
    default:
      return unavailable(cause, 'If the dataset is damaged, generate it again.');
  }
}
