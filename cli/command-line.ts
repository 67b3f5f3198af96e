import { basename } from 'node:path';
import type { Command } from 'commander';
import { skeletonOf } from '../targets/http/requests/template.js';
import { HIDDEN, isPlainHeader, Secrets, withoutQueryValues } from '../targets/secrets.js';

const isPlaceholder = (value: string): boolean => value.includes('{{') && skeletonOf(value.trim()) === '1';
const unlessFile = (value: string): string => (value.startsWith('@') ? value : HIDDEN);
const unlessPem = (value: string): string => (value.includes('-----BEGIN') ? HIDDEN : value);

function publicUrl(url: string): string {
  const bare = url.replace(/^([\w+.-]+:\/\/).*@/s, `$1${HIDDEN}@`).replace(/#.*/s, '');
  return withoutQueryValues(bare, (_, value) => isPlaceholder(value));
}

function publicHeader(line: string): string {
  const [, name = '', value = ''] = /^([^:]*):(.*)$/s.exec(line) ?? [];
  return isPlainHeader(name.trim().toLowerCase()) || isPlaceholder(value) ? line : `${name}: ${HIDDEN}`;
}

/** What is saved of each flag that can hold a secret. */
const PUBLIC = new Map(
  Object.entries({
    '--url': publicUrl,
    '--db': publicUrl,
    '--queue': publicUrl,
    '--header': publicHeader,
    '--body': unlessFile,
    '--query': unlessFile,
    '--param': (value: string): string => `${value.split('=')[0]}=${HIDDEN}`,
    '--prompt': unlessFile,
    '--ca': unlessPem,
    '--cert': unlessPem,
    '--key': unlessPem,
  }),
);

function quoted(word: string): string {
  return /^[\w@%+=:,./-]+$/.test(word) ? word : `'${word.replaceAll("'", "'\\''")}'`;
}

/** The command as a POSIX shell would take it, without its secrets. `more` are flags to add. */
export function commandLineOf(command: Command, secrets: string[] = [], more: string[] = []): string {
  const given = process.argv.slice(2);
  const words: string[] = [];
  for (let word = given.shift(); word !== undefined; word = given.shift()) {
    const [, flag = '', attached] = /^(--[\w-]+)(?:=(.*))?$/s.exec(word) ?? [];
    const option = command.options.find(({ long }) => long === flag);
    if (option?.required) {
      const value = attached ?? given.shift() ?? '';
      words.push(flag, PUBLIC.get(flag)?.(value) ?? value);
    } else if (option || words.length === 0) words.push(word);
    else break;
  }
  // Of a batch job, only the program's name is saved.
  const [program, ...args] = command.args;
  if (program !== undefined) words.push('--', basename(program), ...(args.length > 0 ? [HIDDEN] : []));
  const hidden = Secrets.of(secrets);
  return ['cliffgate', ...words, ...more].map((word) => quoted(hidden.scrub(word))).join(' ');
}
