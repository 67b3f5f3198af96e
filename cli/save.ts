import { existsSync, mkdirSync, renameSync, rmSync, statSync, writeFileSync } from 'node:fs';
import { dirname, resolve } from 'node:path';
import { badInput, messageOf, unavailable } from '../base/errors.js';

/** Throws, before any work is done, if the file cannot be created, or if it exists and `replace` is not set. */
export function requireWritableFile(path: string, flag: string, replace: boolean | undefined): void {
  if (path === '' || !existsSync(dirname(path)) || (existsSync(path) && !statSync(path).isFile()))
    throw badInput(`${flag} does not name a file in a folder that exists.`, 'Correct it, or create the folder.');
  if (existsSync(path) && !replace)
    throw badInput(`${path} already exists.`, `Add --replace to overwrite it, or choose another ${flag}.`);
}

/**
 * Writes a file atomically: a failure leaves the old file as it was. With `keepAs`, the old file is renamed to that
 * path.
 */
export function saveFile(path: string, text: string, keepAs?: string): void {
  const partial = `${path}.${process.pid}.partial`;
  try {
    // With a relative path, Node loops for ever here if the working folder has been deleted.
    mkdirSync(dirname(resolve(path)), { recursive: true });
    writeFileSync(partial, text);
    if (keepAs) renameSync(path, keepAs);
    renameSync(partial, path);
  } catch (error) {
    if (existsSync(partial) && statSync(partial).isFile()) rmSync(partial);
    throw unavailable(`Cannot save ${path}: ${messageOf(error)}.`, "Check the folder's permissions and free space.");
  }
}
