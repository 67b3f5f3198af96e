import { existsSync, readdirSync, readFileSync } from 'node:fs';

/** Whether this system has Linux's /proc. */
export const HAS_PROC = existsSync('/proc/self/status');

/** Reads a file under /proc. Returns the empty string if the process ended after it was listed. */
export function readProc(path: string): string {
  try {
    return readFileSync(`/proc/${path}`, 'latin1');
  } catch {
    return '';
  }
}

/** Lists the entries of a folder under /proc whose names are numbers, such as processes, threads or descriptors. */
export function listProc(path: string): string[] {
  try {
    return readdirSync(`/proc/${path}`).filter((name) => /^\d+$/.test(name));
  } catch {
    return [];
  }
}
