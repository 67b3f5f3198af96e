import { dirname, join } from 'node:path';
import { expect, test, vi } from 'vitest';
import { readConfig } from '../../files/config.js';
import { refusal } from '../support/schema.js';
import { scratchFile } from '../support/scratch.js';

const read = (text, skipDb) => readConfig(scratchFile('cliffgate.yaml', text), { skipDb });
const variable = (name) => `\${${name}}`;
const DATASET = 'dataset:\n  users: { table: users }\n  tables:\n    orders:\n';

test('counts and shares are parsed, variables are expanded, and ids keep their digits', async () => {
  vi.stubEnv('SOME_URL', 'postgres://me:a #b@localhost/x');
  const config = await read(
    `db: ${variable('SOME_URL')}\n${DATASET}      rows: 4.5M\n      columns: { a: { nulls: 10%, choice: [007, no, 9007199254740993, "$${variable('X')}"] } }`,
  );
  expect(config).toMatchObject({
    db: 'postgres://me:a #b@localhost/x',
    dataset: {
      tables: {
        orders: {
          rows: 4_500_000,
          columns: { a: { nulls: 0.1, choice: ['007', 'no', '9007199254740993', variable('X')] } },
        },
      },
    },
  });
});

test('a SQLite file is relative to the config', async () => {
  const path = scratchFile('cliffgate.yaml', 'db: data/app.db');
  expect((await readConfig(path)).db).toBe(join(dirname(path), 'data/app.db'));
});

test('a variable in db need not be set when --db is given', async () => {
  expect(await read(`db: ${variable('NOT_SET_ANYWHERE')}`, true)).toEqual({ format: 1 });
});

test.each([
  [`${DATASET}      peruser: { column: a }`, /line 5: dataset.tables.orders has no key "peruser"/],
  [`${DATASET}      perUser: { mean: 4 }`, /line 5: .*perUser.column must be given/],
  [`${DATASET}      rows: many`, /line 5: .*rows must be a whole number/],
  [`${DATASET}      columns:\n        a: { nulls: 10 }`, /line 6: .*nulls must be a share/],
  [`\ndb: ${variable('NOT_SET_ANYWHERE')}`, /line 2, needs the variable NOT_SET_ANYWHERE/],
  ['db: a\ndb: b', /line 2, is not valid YAML \(duplicate key\)/],
  ['format: 2', /has format 2/],
  ['# nothing', /is empty/],
  ['- a', /the config must be a map/],
])('%j is refused, with the line if there is one', (text, message) =>
  expect(read(text)).rejects.toMatchObject(refusal(message)),
);

test('every problem is listed in the order of its line, with a suggestion for a mistyped key', async () => {
  const error = await read('target:\n  timout: 1s\n  retries: many\nchekcs: []\nzebra: 1').catch((thrown) => thrown);
  expect(error.message.split('\n').map((line) => line.split('cliffgate.yaml, ')[1])).toEqual([
    'line 2: target has no key "timout" (did you mean "timeout"?).',
    'line 3: target.retries must be a whole number from 0 to 100.',
    'line 4: the config has no key "chekcs" (did you mean "checks"?).',
    'line 5: the config has no key "zebra".',
  ]);
});

test('a broken line is not quoted, because it may contain a password', async () => {
  const error = await read('db: "postgres://me:secret@host\nformat: [').catch((thrown) => thrown);
  expect([error.kind, `${error.message} ${error.hint}`]).toEqual(['input', expect.not.stringContaining('secret')]);
});

test("an environment's variables override the shell's, and a variable can be a number", async () => {
  vi.stubEnv('HOST', 'laptop');
  vi.stubEnv('TRIES', '3');
  const target = `target:\n  url: http://${variable('HOST')}\n  retries: ${variable('TRIES')}\n  promptTokens: { exponential: { mean: "${variable('TRIES')}" } }\n`;
  const path = scratchFile('c.yaml', `${target}environments: { staging: { variables: { HOST: staging } } }`);
  expect((await readConfig(path)).target).toMatchObject({
    url: 'http://laptop',
    retries: 3,
    promptTokens: { exponential: { mean: 3 } },
  });
  expect((await readConfig(path, { env: 'staging' })).target.url).toBe('http://staging');
});

test('a long number in a body stays a number, or is refused where it would lose digits', async () => {
  expect((await read('target: { body: { at: 1700000000000000 } }')).target.body).toEqual({ at: 1700000000000000 });
  await expect(read('target: { body: { id: 9007199254740993 } }')).rejects.toMatchObject(refusal(/line 1.*too long/));
});

test.each(['*staging', '{ <<: *staging }', '{ <<: [{ db: a.db }, *staging] }'])(
  'the environment %s follows its alias: its variables override the shell, and a mistake is reported at the anchor',
  async (prod) => {
    vi.stubEnv('WHERE', 'shell');
    const withTimeout = (timeout) => {
      const text = `target:
  url: http://${variable('WHERE')}
  timeout: 2s
environments:
  staging: &staging
    variables: { WHERE: staging }
    target: { timeout: ${timeout} }
  prod: ${prod}`;
      return readConfig(scratchFile('cliffgate.yaml', text), { env: 'prod' });
    };
    expect((await withTimeout('3s')).target.url).toBe('http://staging');
    await expect(withTimeout('soon')).rejects.toMatchObject(refusal(/line 7: target.timeout/));
  },
);

test('an unknown key is reported even if it is unused and its value contains a variable', async () => {
  const target = `target:\n  retries: ${variable('UNSET')}\n  timout: ${variable('UNSET')}\n`;
  const path = scratchFile('cliffgate.yaml', `${target}zebra: 1`);
  const error = await readConfig(path, { keepsTargetKey: () => false }).catch((thrown) => thrown);
  expect(error.message.match(/line \d+/g)).toEqual(['line 3', 'line 4']);
});

test('a map that merges itself is refused', () =>
  expect(read('target: &a { <<: *a, nope: 1 }')).rejects.toMatchObject({ kind: 'input' }));

test('a top-level key that starts with x- holds anchors', async () => {
  const text = 'x-common: &common { url: "http://localhost/a", method: POST }\ntarget: { <<: *common, method: PUT }';
  expect((await readConfig(scratchFile('cliffgate.yaml', text))).target).toEqual({
    url: 'http://localhost/a',
    method: 'PUT',
  });
});
