import { existsSync, readdirSync, readFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { expect, test, vi } from 'vitest';
import { readConfig } from '../files/config.js';
import { blocksOf, PAGES, page } from './support/docs.js';
import { sqlite } from './support/engines.js';
import { fileIn } from './support/guides.js';
import { project } from './support/schema.js';
import { scratchFile } from './support/scratch.js';

test('the example config fills an empty database, with a column added for each generator that its page lists', async () => {
  const app = await project(sqlite, 'create table other (n)');
  vi.stubEnv('DATABASE_URL', app.db);
  const table = page('config').split('## Columns')[1].split('| Modifier')[0];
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

/** The anchors that GitHub gives to the headings of a Markdown file. */
function anchorsIn(file) {
  const prose = readFileSync(file, 'utf8').replace(/^```.*?^```$/gms, '');
  return [...prose.matchAll(/^#+ (.*)/gm)].map(([, heading]) =>
    heading
      .toLowerCase()
      .replace(/[^\w -]/g, '')
      .replaceAll(' ', '-'),
  );
}

/** The links of a Markdown file that point into this repository. */
function localLinksIn(source) {
  return [...readFileSync(source, 'utf8').matchAll(/\]\((?!https?:)([^)#]*)#?([^)]*)\)/g)].map(([, path, anchor]) => ({
    source,
    file: path === '' ? source : join(dirname(source), path),
    anchor,
  }));
}

const PAGE_FILES = PAGES.map((name) => join('docs', `${name}.md`));

test('every link in the README and the docs leads to an existing file and heading', () => {
  const links = ['README.md', 'CONTRIBUTING.md', ...PAGE_FILES].flatMap(localLinksIn);
  const isBroken = ({ file, anchor }) => !existsSync(file) || (anchor !== '' && !anchorsIn(file).includes(anchor));
  expect(links.length).toBeGreaterThan(100);
  expect(links.filter(isBroken)).toEqual([]);
});

test('the README links to every page of the docs', () => {
  expect(localLinksIn('README.md').map(({ file }) => file)).toEqual(expect.arrayContaining(PAGE_FILES));
});

test('the feature store guide shows the files of the Feast example', () => {
  const shown = blocksOf('guides/feature-store').flatMap((block) => fileIn(block) ?? []);
  const example = readdirSync('examples/feast').map((name) => ({
    name,
    text: readFileSync(join('examples/feast', name), 'utf8'),
  }));
  expect(shown).toEqual(expect.arrayContaining(example));
});

test('every source file that the recipes and the architecture name exists', () => {
  const text = ['CONTRIBUTING.md', 'docs/architecture.md'].map((file) => readFileSync(file, 'utf8')).join('\n');
  // These are the files that a recipe asks its reader to write.
  const isExample = (path) => /NAME|thrift/.test(path);
  const paths = [...text.matchAll(/`([\w-]+\/[\w./-]+\.ts)`/g)].map(([, path]) => path);
  expect(paths.length).toBeGreaterThan(40);
  expect(paths.filter((path) => !isExample(path) && !existsSync(path))).toEqual([]);
});
