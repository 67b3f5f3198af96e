import { existsSync, mkdtempSync, readdirSync, rmdirSync, statSync } from 'node:fs';
import { dirname, join, resolve } from 'node:path';
import { readResult } from '../acceptance/upgrade.js';
import { badInput, messageOf } from '../base/errors.js';
import { counted } from '../base/quantities.js';
import type { Result, Warning } from '../schemas/result.js';
import { requireOwnReports } from './report-files.js';
import { saveFile } from './save.js';

const RUNS_FOLDER = 'cliffgate-runs';
export const RESULT_FILE = 'result.json';
/** Most caches have expired a user's entry after this long. */
const RECENT_MS = 15 * 60_000;

const stampOf = (time: Date): string => time.toISOString().replace(/[:.]/g, '-');

export function newFolder(time: Date): string {
  return join(RUNS_FOLDER, stampOf(time));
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
    rmdirSync(mkdtempSync(join(existing, '.cliffgate-')));
  } catch (error) {
    throw badInput(`Cannot save a result in ${out ?? RUNS_FOLDER}: ${messageOf(error)}.`, 'Choose another --out.');
  }
}

/**
 * Saves a result, and returns its path. An earlier result in the same folder is renamed after the time it was written.
 */
export function saveResult(result: Result, out: string): string {
  const path = join(out, RESULT_FILE);
  const earlier = existsSync(path) ? join(out, `result-${stampOf(statSync(path).mtime)}.json`) : undefined;
  saveFile(path, `${JSON.stringify(result, null, 2)}\n`, earlier);
  return path;
}

async function recentResults(folder: string, sinceMs: number): Promise<Result[]> {
  const results: Result[] = [];
  for (const name of existsSync(folder) ? readdirSync(folder) : []) {
    const path = join(folder, name, RESULT_FILE);
    try {
      if (statSync(path).mtimeMs >= sinceMs) results.push(await readResult(path));
    } catch {
      // The folder may hold other things. Anything that is not a readable result is skipped.
    }
  }
  return results;
}

function serviceOf({ url, scenario }: NonNullable<Result['target']>): string | undefined {
  return URL.canParse(url) ? new URL(url).origin : scenario;
}

/**
 * Warns if another run loaded the same service recently. A first touch is a user's first request in this run only, so
 * the earlier run may have filled the service's caches.
 */
export async function recentRunWarnings(
  { target, startedAt, cliff }: Result,
  out: string | undefined,
): Promise<Warning[]> {
  if (!target || !cliff || target.reference || target.method === 'SQL') return [];
  const nowMs = Date.parse(startedAt);
  const earlier = await recentResults(out ? dirname(resolve(out)) : RUNS_FOLDER, nowMs - RECENT_MS).catch(() => []);
  const sameService = ({ target: other }: Result): boolean =>
    other !== undefined && other.method !== 'SQL' && serviceOf(other) === serviceOf(target);
  const agoMs =
    nowMs - Math.max(...earlier.filter(sameService).map((run) => Date.parse(run.startedAt) + run.durationMs));
  if (agoMs > RECENT_MS) return [];
  const ago = agoMs < 60_000 ? 'under a minute' : counted(Math.round(agoMs / 60_000), 'minute');
  const message = `Another run loaded this service ${ago} earlier, so first touches may have come from its cache and hidden a cliff. Restart the service or clear its cache before retrying a pipeline.`;
  return [{ code: 'recent-run', message }];
}
