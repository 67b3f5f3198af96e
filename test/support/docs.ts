import { readdirSync, readFileSync } from 'node:fs';

/** The name of every page, such as `config` or `guides/ci`. */
export const PAGES = readdirSync('docs', { recursive: true }).flatMap((file) => /^(.*)\.md$/.exec(file)?.[1] ?? []);

export const page = (name) => readFileSync(`docs/${name}.md`, 'utf8');

export const blocksOf = (name) =>
  [...page(name).matchAll(/^```(\w+)\n(.*?)\n```$/gms)].map(([, language, text]) => ({ language, text }));

/** The one code block of a page that contains `part`. Shell blocks are not searched. */
export function blockWith(name, part) {
  const found = blocksOf(name).filter(({ language, text }) => language !== 'sh' && text.includes(part));
  if (found.length !== 1) throw new Error(`docs/${name}.md has ${found.length} blocks with "${part}".`);
  return found[0].text;
}
