import { expect, test } from 'vitest';
import { readEventLog } from '../../files/event-log.js';
import { readPopulation } from '../../files/population.js';
import { refusal } from '../support/schema.js';

const pathOf = (name) => `test/fixtures/files/${name}`;
const NAMED = { alice: 12, bob: 5, carol: 2, dave: 1 };

test.each([
  ['log-aligned-anon.txt', NAMED, 30, []],
  ['log-aligned-overflow.txt', NAMED, 0, []],
  ['log-concat-reordered.csv', NAMED, 0, [12]],
  ['log-footer.csv', NAMED, 0, [23]],
  ['log-stray-quote.tsv', NAMED, 0, []],
  ['log-tabs-aligned.txt', NAMED, 0, []],
  ['log-title-user.csv', NAMED, 0, [1, 2]],
  ['log-uneven-spaces.txt', { '00001': 9, '00002': 6, '00003': 4, '00004': 1 }, 0, []],
  ['log-quoted-word.tsv', { u1: 9, u2: 6, u3: 4, u4: 1 }, 0, [], '1'],
])('%s has 4 users and 20 events', async (name, counts, anonymous, leftOut, userColumn) => {
  const log = await readEventLog(pathOf(name), { userColumn });
  expect([Object.fromEntries(log.counts), log.anonymous, log.leftOut]).toEqual([counts, anonymous, leftOut]);
});

test.each([
  ['pop-valid.csv', ['alice', 'bob'], [48_000, 12], { idColumn: 'customer', countColumn: 'events', leftOutLines: 0 }],
  ['pop-total-first.csv', ['alice', 'bob', 'carol'], [48_000, 12, 3], { leftOutLines: 1 }],
])('in %s, alice is the heaviest user', async (name, ids, events, reading) => {
  expect(await readPopulation(pathOf(name))).toMatchObject({ users: { ids, events }, reading });
});

test.each([
  ['pop-aligned-empty.txt', /line 3: "" is not a whole number/],
  ['pop-follower.csv', /which the count\. Its header has user_id, follower_count, interactions/],
  ['pop-unquoted-thousands.csv', /line 3: 2 cells where 3 were expected/],
])('%s is refused', (name, message) => expect(readPopulation(pathOf(name))).rejects.toMatchObject(refusal(message)));
