import { readFileSync } from 'node:fs';
import { dirname, resolve } from 'node:path';
import { expect, test } from 'vitest';

test('commander is the only package that is loaded before a command runs', () => {
  const files = new Set([resolve(import.meta.dirname, '../../dist/cli/main.js')]);
  const packages = new Set();
  for (const file of files)
    for (const [, name] of readFileSync(file, 'utf8').matchAll(/^(?:import|export) .* from '(.*)';$/gm))
      if (name.startsWith('.')) files.add(resolve(dirname(file), name));
      else if (!name.startsWith('node:')) packages.add(name);
  expect([...packages]).toEqual(['commander']);
});
