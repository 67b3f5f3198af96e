import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect } from 'vitest';

/** The file that a code block asks its reader to save. The block's first line is a comment with the file's name. */
export function fileIn({ text }) {
  const [, name, rest] = /^(?:--|#) ([\w-]+\.\w+)\n(.*)/s.exec(text) ?? [];
  return name && { name, text: `${rest}\n` };
}

/** Splits a command line as a shell would, if it has only single quotes and whole words such as `$NAME`. */
export const wordsOf = (line, variables) =>
  [...line.matchAll(/'([^']*)'|\$(\w+)|\S+/g)].map(([word, quoted, name]) => quoted ?? variables[name] ?? word);

/**
 * Does what a guide's code blocks say in a `project`, and returns how each command ended. A `text` block must appear in
 * the output of the last command, and so must a `sql` block, because a guide runs only the SQL that cliffgate advises.
 * `flags` are added to the commands that they name, to make a run shorter.
 */
export async function follow(app, blocks, { variables = {}, flags = {} } = {}) {
  const runs = [];
  for (const block of blocks) {
    const file = fileIn(block);
    const output = runs.at(-1)?.stdout;
    if (file) writeFileSync(join(app.cwd, file.name), file.text);
    else if (block.language === 'sql') {
      expect(output, app.db).toContain(block.text);
      await app.sql(block.text);
    } else if (block.language === 'text') {
      for (const part of block.text.split(/\n|…/)) expect(output, app.db).toContain(part);
    } else {
      for (const line of block.text.split('\n')) {
        const [, command, ...args] = wordsOf(line, { DATABASE_URL: app.db, ...variables });
        const ended = await app.cliffgate(command, ...args, ...(flags[command] ?? []));
        expect(ended.code, `${line}\n${ended.stderr}`).not.toBeOneOf([2, 4]);
        runs.push(ended);
      }
    }
  }
  return runs;
}
