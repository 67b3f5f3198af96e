import { createRequire } from 'node:module';

/**
 * Returns the path of a compiled file. Threads and child processes need JavaScript, even when their parent runs from
 * the TypeScript source.
 */
export function builtFile(path: string): string {
  return createRequire(import.meta.url).resolve(`#built/${path}`);
}
