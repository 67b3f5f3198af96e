import { readFileSync } from 'node:fs';
import { expect, test } from 'vitest';
import { z } from 'zod';
import { cliffOptions } from '../acceptance/commands/cliff.js';
import { gateOptions } from '../acceptance/commands/gate-plan.js';
import { stressOptions } from '../acceptance/commands/stress.js';
import { EXIT } from '../cli/exit.js';
import { program } from '../cli/program.js';
import { generateOptions } from '../generator/generate.js';
import { profileOptions } from '../generator/profile/profile.js';
import * as api from '../index.js';
import { CSV_HEADER } from '../report/csv.js';
import { configSchema } from '../schemas/config.js';
import { manifestSchema } from '../schemas/manifest.js';
import { profileSchema } from '../schemas/profile.js';
import { resultSchema } from '../schemas/result.js';
import { serveOptions } from '../serving/serve.js';
import { blocksOf, PAGES } from './support/docs.js';

/** One line for each map or choice within a schema. One that comes again is named by where it came first. */
function linesOf(name, schema) {
  const [lines, seen] = [[], new Map()];
  const visit = (path, node) => {
    if (typeof node !== 'object') return;
    const { properties = {}, items, additionalProperties, anyOf = [], oneOf = [] } = node;
    const names = node.enum ?? Object.keys(properties);
    if (names.length > 0) {
      const whole = JSON.stringify([node.enum, properties]);
      if (seen.has(whole)) return void lines.push(`${path}: as ${seen.get(whole)}`);
      seen.set(whole, path);
      lines.push(`${path}: ${names.join(node.enum ? ' | ' : ' ')}`);
    }
    for (const [key, part] of Object.entries(properties)) visit(`${path}.${key}`, part);
    for (const part of [...anyOf, ...oneOf]) visit(path, part);
    visit(`${path}[]`, items);
    visit(`${path}.*`, additionalProperties);
  };
  visit(name, z.toJSONSchema(schema, { io: 'input', unrepresentable: 'any' }));
  return lines;
}

/** In no type and no doc: they are how the command line reaches the library. */
const INTERNAL = [
  'onSnapshot',
  'cacheMayHideCliff',
  'againstLabel',
  'createLog',
  'workerProvider',
  'loader',
  'productionTables',
  'onPlace',
];

test('the public surface is the one that is promised', async () => {
  const options = { generateOptions, profileOptions, serveOptions, stressOptions, cliffOptions, gateOptions };
  const formats = { config: configSchema, profile: profileSchema, manifest: manifestSchema, result: resultSchema };
  const lines = [
    `exports: ${Object.keys(api).sort().join(' ')}`,
    `types: ${readFileSync('index.ts', 'utf8')
      .match(/\b[A-Z]\w+(?=,| })/g)
      .sort()
      .join(' ')}`,
    `exit: ${JSON.stringify(EXIT)}`,
    ...program.commands.map((command) =>
      `${command.name()}: ${command.options.map(({ long }) => long).join(' ')}`.trim(),
    ),
    ...Object.entries(options).map(
      ([name, { shape }]) =>
        `${name}: ${Object.keys(shape)
          .filter((key) => !INTERNAL.includes(key))
          .join(' ')}`,
    ),
    ...Object.entries(formats).flatMap(([name, schema]) => linesOf(name, schema)),
    `summary: ${CSV_HEADER}`,
  ];
  await expect(`${lines.join('\n')}\n`).toMatchFileSnapshot('surface.txt');
});

function helpOf(command) {
  let text = '';
  command.configureOutput({ writeOut: (part) => (text += part), getOutHelpWidth: () => 80 }).outputHelp();
  return text;
}

test.each([program, ...program.commands].map((command) => [command.name(), command]))(
  'the help of %s fits a screen of 40 lines, and ends with an example',
  (_, command) => {
    expect(helpOf(command).split('\n').length).toBeLessThanOrEqual(40);
    expect(helpOf(command)).toMatch(/Example:(\n {2}cliffgate .*)+\n$/);
  },
);

test('every command line in the docs and the help names a command and its flags', () => {
  const texts = [
    readFileSync('README.md', 'utf8'),
    ...PAGES.flatMap((name) => blocksOf(name).map(({ text }) => text)),
    ...program.commands.map(helpOf),
  ];
  const lines = texts.flatMap((text) => [...text.matchAll(/^[ -]*(?:npx )?cliffgate (\w+) ([^#\n]*--[^#\n]*)/gm)]);
  expect(lines.length).toBeGreaterThan(30);
  for (const [, name, rest] of lines) {
    const known = program.commands.find((command) => command.name() === name).options.map(({ long }) => long);
    expect(known).toEqual(expect.arrayContaining(rest.match(/--[a-z-]+/g) ?? []));
  }
});
