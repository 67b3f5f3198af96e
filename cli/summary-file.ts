import { appendFileSync, existsSync, readFileSync } from 'node:fs';
import { badInput, messageOf, unavailable } from '../base/errors.js';
import { CSV_HEADER, csvRows } from '../report/csv.js';
import type { Result } from '../schemas/result.js';
import { requireWritableFile } from './save.js';

/** Returns the contents of a summary file. Throws if its columns are not the ones that cliffgate writes. */
export function readSummaryFile(path: string): string {
  requireWritableFile(path, '--summary-file', true);
  const text = existsSync(path) ? readFileSync(path, 'utf8') : '';
  const [header] = text
    .replace(/^\uFEFF/, '')
    .replaceAll('"', '')
    .split(/\r?\n/, 1);
  if (text === '' || header === CSV_HEADER) return text;
  throw badInput(
    `${path} does not start with the columns that cliffgate writes, as UTF-8 with commas.`,
    'Choose another --summary-file.',
  );
}

export function appendSummary(path: string, results: Result[]): void {
  const before = readSummaryFile(path);
  const end = before.includes('\r\n') ? '\r\n' : '\n';
  const start = before === '' ? [CSV_HEADER] : before.endsWith('\n') ? [] : [''];
  try {
    appendFileSync(path, [...start, ...results.flatMap(csvRows)].map((line) => line + end).join(''));
  } catch (error) {
    throw unavailable(
      `Cannot append to ${path}: ${messageOf(error)}.`,
      'Fix the cause, then add the rows by running "cliffgate report --summary-file" on the saved result.',
    );
  }
}
