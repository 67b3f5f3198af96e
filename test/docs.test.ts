import { readFileSync } from 'node:fs';
import { expect, test, vi } from 'vitest';
import { readConfig } from '../files/config.js';
import { blocksOf, PAGES, page } from './support/docs.js';
import { sqlite } from './support/engines.js';
import { project } from './support/schema.js';
import { scratchFile } from './support/scratch.js';

test("the config's example, with every generator on its page, fills an empty database", async () => {
  const app = await project(sqlite, 'create table other (n)');
  vi.stubEnv('DATABASE_URL', app.db);
  const table = page('config').split('## Columns')[1].split('| Beside it')[0];
  const generators = [...table.matchAll(/`(\w+: [^`]+)`/g)]
    .map(([, text]) => text)
    .filter((text) => !/^(default|zipf: 0)|with:/.test(text));
  const columns = generators.map((text, index) => `        c${index}: { ${text} }\n`).join('');
  const { dataset } = await readConfig(
    scratchFile('cliffgate.yaml', blocksOf('config')[0].text.replace('production:', `${columns}production:`)),
  );
  await app.generate(dataset, { avgEvents: 3, maxEvents: 50 });
  const [row] = await app.sql('select * from orders');
  expect(generators.length).toBeGreaterThan(20);
  expect(generators.filter((_, index) => (row[`c${index}`] ?? null) === null)).toEqual([]);
});

test('every link between pages leads to a page and a heading, and the README lists every page', () => {
  const anchorsOf = (text) =>
    [...text.matchAll(/^#+ (.*)/gm)].map(([, title]) =>
      title
        .toLowerCase()
        .replace(/[^\w -]/g, '')
        .replaceAll(' ', '-'),
    );
  for (const title of PAGES) {
    expect(readFileSync('README.md', 'utf8')).toContain(`(docs/${title}.md)`);
    for (const [, name, anchor] of page(title).matchAll(/\]\(([\w-]+)\.md#?([\w-]*)\)/g))
      expect(['', ...anchorsOf(page(name))]).toContain(anchor);
  }
});
