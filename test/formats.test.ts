import { expect, test } from 'vitest';
import { readConfig } from '../files/config.js';
import { readProfile, readStoredResult } from '../files/json.js';
import { stress } from '../index.js';
import { sqlite } from './support/engines.js';
import { fixture, project } from './support/schema.js';

// These files were written by cliffgate in format 1. They are never edited: every later version must open them, whole.

test.each([
  ['result', readStoredResult],
  ['profile', readProfile],
])('a %s keeps every field', async (name, read) => {
  expect(await read(`test/fixtures/format-1-${name}.json`)).toEqual(JSON.parse(fixture(`format-1-${name}.json`)));
});

test('a dataset can be loaded without its config, and renewed with it', async () => {
  const app = await project(sqlite, fixture('format-1-dataset.sql'));
  const { population } = await stress({ db: app.db, target: { query: 'select :user_id', pool: 1 }, requests: 1 });
  expect(population).toMatchObject({ users: 5, events: 15 });
  const { dataset } = await readConfig('test/fixtures/format-1-config.yaml');
  expect((await app.generate(dataset, { replace: true })).rows).toEqual({ users: 300, orders: 13_500 });
});
