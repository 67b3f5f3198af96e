import { randomBytes } from 'node:crypto';
import { existsSync, mkdtempSync, renameSync, rmSync, statSync, writeFileSync } from 'node:fs';
import { dirname, join, resolve } from 'node:path';
import { badInput, messageOf, unavailable } from '../base/errors.js';
import type { Result } from '../schemas/result.js';
import { removeReports, requireOwnReports } from './report-files.js';
import { saveFile } from './save.js';

const RUNS_FOLDER = 'cliffgate-runs';
export const RESULT_FILE = 'result.json';

const stampOf = (time: Date): string => time.toISOString().replace(/[:.]/g, '-');

export function newFolder(time: Date): string {
  return join(RUNS_FOLDER, stampOf(time));
}

/** About the size of a result and its reports. */
const RESULT_BYTES = 1_000_000;

function tryToWrite(folder: string): void {
  const trial = mkdtempSync(join(folder, '.cliffgate-'));
  try {
    // Random bytes take their space on a file system that compresses, too.
    writeFileSync(join(trial, RESULT_FILE), randomBytes(RESULT_BYTES));
  } finally {
    rmSync(trial, { recursive: true, force: true });
  }
}

/** Throws, before any load is sent, if the result could not be saved in the folder. The folder is not created yet. */
export function requireWritableFolder(out: string | undefined, baseline?: string): void {
  if (out === '') throw badInput('--out is empty.', 'Name a folder, or leave the flag out.');
  if (out && baseline && resolve(out, RESULT_FILE) === resolve(baseline)) {
    throw badInput('The result would take the place of --baseline.', 'Choose another --out.');
  }
  if (out) requireOwnReports(out);
  let existing = resolve(out ?? RUNS_FOLDER);
  while (!existsSync(existing)) existing = dirname(existing);
  try {
    if (!statSync(existing).isDirectory()) throw new Error(`${existing} is a file`);
    // Try a real write. Permissions prove nothing, because root has them all even on a read-only file system.
    tryToWrite(existing);
  } catch (error) {
    throw badInput(
      `Cannot save a result in ${out ?? RUNS_FOLDER}: ${messageOf(error)}.`,
      'Choose another --out, or free some space.',
    );
  }
}

/** An earlier result is named after the time at which it was written. */
function retiredPath(folder: string): string {
  return join(folder, `result-${stampOf(statSync(join(folder, RESULT_FILE)).mtime)}.json`);
}

/** Saves a result, and returns its path. A result that another run has saved there meanwhile is renamed. */
export function saveResult(result: Result, out: string): string {
  const path = join(out, RESULT_FILE);
  saveFile(path, `${JSON.stringify(result, null, 2)}\n`, existsSync(path) ? retiredPath(out) : undefined);
  return path;
}

/**
 * Removes the reports of an earlier run from a folder, and renames its result. Otherwise a run that fails or is killed
 * would leave the earlier verdict where a pipeline publishes it.
 */
export function retireEarlierRun(folder: string): void {
  const path = join(folder, RESULT_FILE);
  try {
    if (existsSync(path)) renameSync(path, retiredPath(folder));
    removeReports(folder);
  } catch (error) {
    throw unavailable(
      `Cannot move the earlier result in ${folder} aside: ${messageOf(error)}.`,
      "Check the folder's permissions.",
    );
  }
}
