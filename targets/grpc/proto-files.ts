import { existsSync } from 'node:fs';
import { dirname, join, resolve } from 'node:path';

/**
 * An import is written from the root of a tree of files, so it is looked for beside the importing file and in each
 * folder above. Returns undefined if it is in none.
 */
export function findImport(importer: string, name: string): string | undefined {
  for (let folder = dirname(resolve(importer)); ; folder = dirname(folder)) {
    if (existsSync(join(folder, name))) return join(folder, name);
    if (folder === dirname(folder)) return undefined;
  }
}

export function importNamesIn(source: string): string[] {
  const code = source.replace(/\/\*[\s\S]*?\*\/|\/\/.*/g, '');
  return [...code.matchAll(/\bimport\s+(?:public\s+|weak\s+)?["']([^"']+)["']\s*;/g)].map(([, name = '']) => name);
}
