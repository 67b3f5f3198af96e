import { basename } from 'node:path';
import type { Command } from 'commander';
import { skeletonOf } from '../targets/http/requests/template.js';
import { HIDDEN, isPlainHeader, Secrets, withoutQueryValues } from '../targets/secrets.js';

const isPlaceholder = (value: string): boolean => value.includes('{{') && skeletonOf(value.trim()) === '1';
const hideUnlessFile = (value: string): string => (value.startsWith('@') ? value : HIDDEN);
const hideIfPem = (value: string): string => (value.includes('-----BEGIN') ? HIDDEN : value);

function redactUrl(url: string): string {
  const bare = url.replace(/^([\w+.-]+:\/\/).*@/s, `$1${HIDDEN}@`).replace(/#.*/s, '');
  return withoutQueryValues(bare, (_, value) => isPlaceholder(value));
}

function redactHeader(line: string): string {
  const [, name = '', value = ''] = /^([^:]*):(.*)$/s.exec(line) ?? [];
  return isPlainHeader(name.trim().toLowerCase()) || isPlaceholder(value) ? line : `${name}: ${HIDDEN}`;
}

/** For each flag that can hold a secret, the function that makes its value safe to save. */
const REDACTORS = new Map(
  Object.entries({
    '--url': redactUrl,
    '--against': redactUrl,
    '--ready': redactUrl,
    '--start': (): string => HIDDEN,
    '--db': redactUrl,
    '--queue': redactUrl,
    '--header': redactHeader,
    '--body': hideUnlessFile,
    '--query': hideUnlessFile,
    '--param': (value: string): string => `${value.split('=')[0]}=${HIDDEN}`,
    '--reset': (): string => HIDDEN,
    '--prompt': hideUnlessFile,
    '--ca': hideIfPem,
    '--cert': hideIfPem,
    '--key': hideIfPem,
  }),
);

function quoted(word: string): string {
  return /^[\w@%+=:,./-]+$/.test(word) ? word : `'${word.replaceAll("'", "'\\''")}'`;
}

/** The command line, quoted for a POSIX shell and with its secrets hidden. `extraFlags` are added at the end. */
export function commandLineOf(command: Command, secrets: string[] = [], extraFlags: string[] = []): string {
  const given = process.argv.slice(2);
  const words: string[] = [];
  for (let word = given.shift(); word !== undefined; word = given.shift()) {
    const [, flag = '', attached] = /^(--[\w-]+)(?:=(.*))?$/s.exec(word) ?? [];
    const option = command.options.find(({ long }) => long === flag);
    if (option?.required) {
      const value = attached ?? given.shift() ?? '';
      words.push(flag, REDACTORS.get(flag)?.(value) ?? value);
    } else if (option || words.length === 0) words.push(word);
    else break;
  }
  // A batch job's arguments may hold secrets, so only the name of its program is saved.
  const [program, ...args] = command.args;
  if (program !== undefined) words.push('--', basename(program), ...(args.length > 0 ? [HIDDEN] : []));
  const hidden = Secrets.of(secrets);
  return ['cliffgate', ...words, ...extraFlags].map((word) => quoted(hidden.scrub(word))).join(' ');
}
