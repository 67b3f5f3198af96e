import { once } from 'node:events';
import { createServer } from 'node:http';
import { gzipSync } from 'node:zlib';
import { afterAll, expect, test } from 'vitest';
import { readConfig } from '../../files/config.js';
import { readEventLog } from '../../files/event-log.js';
import { run, words } from '../support/cli.js';
import { refusal } from '../support/schema.js';
import { folderWith, scratchFile } from '../support/scratch.js';

/** A small gzip file that expands to `start`, followed by 3 GB of `repeated`. */
const gzipBomb = (start, repeated) => {
  const part = gzipSync(repeated.repeat(1e7 / repeated.length));
  return Buffer.concat([gzipSync(start), ...Array(300).fill(part)]);
};
const lines = (count, lineAt) => Array.from({ length: count }, (_, index) => lineAt(index + 1)).join('\n');
const nested = `${'{"a":'.repeat(50_000)}1${'}'.repeat(50_000)}`;

let requests = 0;
const server = createServer((_, response) => response.end(`${++requests}`)).listen(0, '127.0.0.1');
await once(server, 'listening');
afterAll(() => void server.close());
const STRESS = `stress --requests 1 --url http://127.0.0.1:${server.address().port}/`;

// These inputs would overflow the stack, which does not depend on the size of the heap.
test.each([
  ['a deep config', readConfig, nested, /nested more than 64 deep/],
  ['a config that contains itself', readConfig, 'variables: &a { b: *a }', /contains itself/],
  ['a deep event', readEventLog, nested, /nested more than 64 deep/],
])('%s is refused', async (_, read, content, message) => {
  await expect(read(scratchFile('f', content))).rejects.toMatchObject(refusal(message));
});

// Most of these inputs would take gigabytes if they were read to their end.
test.each([
  ['a long config', 'gen --config f', () => gzipBomb('', '# x\n'), 'more than 1,000,000 characters'],
  [
    'aliases of aliases',
    'gen --config f',
    () => `a0: &a0 [x]\n${lines(30, (n) => `a${n}: &a${n} [${Array(9).fill(`*a${n - 1}`)}]`)}`,
    'more than 1,000 aliases',
  ],
  [
    'aliases of a long list',
    'gen --config f',
    () => `a: &a [${Array(20_000).fill(1)}]\nb: [${Array(900).fill('*a')}]`,
    'more than 500,000 values',
  ],
  [
    'variables of variables',
    'gen --config f',
    () => `db: \${V30}\nvariables:\n  V0: x\n${lines(30, (n) => `  V${n}: ${`\${V${n - 1}}`.repeat(9)}`)}`,
    'grows too large',
  ],
  ['a long body', `${STRESS} --body @f`, () => gzipBomb('', 'x'), 'more than 32,000,000 characters'],
  ['a deep body', `${STRESS} --body @f`, () => nested, 'nested more than 64 deep'],
  [
    'an endless line',
    `${STRESS}{{user.id}} --population f`,
    () => gzipBomb('id,events\n', 'x'),
    'A line of f has more',
  ],
  [
    'a quote that is never closed',
    'profile f',
    () => gzipBomb('user_id,x\n1,"', `${'x'.repeat(999)}\n`),
    'never closed',
  ],
  ['a deep prompt', `${STRESS} --protocol openai --model m --prompt-file f`, () => nested, 'nested more than 64 deep'],
  ['a deep result', 'report f', () => nested, 'nested more than 64 deep'],
  ['a huge concurrency', `${STRESS} --concurrency 1M`, () => '', '--concurrency must be a whole number from 1 to'],
  ['a huge rate', `${STRESS} --rate 5M`, () => '', '--rate must be from 0.001 to 1,000,000'],
])('%s is refused within 256 MB of heap, before any request is sent', async (_, line, content, message) => {
  const env = { NODE_OPTIONS: '--max-old-space-size=256' };
  expect(await run(words(line), { cwd: folderWith({ f: content() }), env })).toMatchObject({
    code: 2,
    stderr: expect.stringContaining(message),
  });
  expect(requests).toBe(0);
});
