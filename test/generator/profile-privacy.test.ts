import { describe, expect, test } from 'vitest';
import { profile } from '../../index.js';
import { profileText } from '../../report/profile.js';
import { engines } from '../support/engines.js';
import { project } from '../support/schema.js';
import { scratchFile } from '../support/scratch.js';

// 200 users have 10 events each. Every planted value below must stay out of a profile.
const COLUMNS = {
  user_id: ['integer references users (id)', (user) => 7_310_000 + user],
  created_at: ['timestamp', (user, event) => `2024-03-${10 + event} 10:${10 + (user % 50)}:17`],
  // One value belongs to 19 users, and one to a single user who has it in every row.
  kind: ['text', (user, event) => (user < 19 ? 'rarekind' : user === 50 ? 'ownkind' : event % 2 ? 'play' : 'skip')],
  amount: ['real', (user, event) => (user === 3 ? 987_654.25 : user === 4 ? -4321.75 : 100 + user + event / 4)],
  level: ['integer', (user) => (user === 9 ? 86_753 : user % 3)],
  coupon_id: ['text', (user) => `sharedkey${user % 2}`],
  first_name: ['text', (user) => `sharedname${user % 2}`],
  pwd: ['text', () => 'sharedsecret'],
  reporter: ['text', () => 'sharedperson'],
  city: ['text', () => 'sharedcity'],
  salary: ['integer', (user) => 64_201 + (user % 2)],
  extra: ['text', (user) => `shared${user % 2}@example.com`],
  line: ['text', () => '+44 20 7946 0958'],
  comment: ['text', () => 'sharedcomment'],
  remark: ['text', () => 'a shared sentence of more than four words'],
  payload: ['json', () => '{"sharedfield": 1}'],
};
const PLANTED = /731\d{4}|2024|rarekind|ownkind|987654|4321|86753|shared|6420[12]|7946/;
const rows = Array.from({ length: 2000 }, (_, row) =>
  Object.values(COLUMNS).map(([, of]) => of(row % 200, Math.floor(row / 200))),
);

async function database(engine) {
  const definitions = Object.entries(COLUMNS).map(([name, [type]]) => `${name} ${type}`);
  const { db } = await project(
    engine,
    `create table users (id integer primary key); create table events (${definitions});
     insert into users values ${rows.slice(0, 200).map(([id]) => `(${id})`)};
     insert into events values ${rows.map((cells) => `(${cells.map((cell) => `'${cell}'`)})`)}`,
  );
  return { db };
}

function log() {
  const lines = rows.map((cells) => cells.map((cell) => `"${String(cell).replaceAll('"', '""')}"`));
  return { file: scratchFile('log.csv', [Object.keys(COLUMNS), ...lines].join('\n')) };
}

describe.each([...engines.map((engine) => [engine.name, () => database(engine)]), ['a log', log]])(
  'the profile of %s',
  (_, source) => {
    test('holds no rare or personal value, and holds shared values only with --values', async () => {
      const options = await source();
      const [plain, withValues] = [await profile(options), await profile({ ...options, values: true })];
      // A share such as 0.4321 is no planted value.
      for (const one of [plain, withValues]) expect(JSON.stringify(one).replace(/\b0\.\d+/g, '')).not.toMatch(PLANTED);
      expect(JSON.stringify(plain)).not.toMatch(/play|skip|"values"|"decimals"/);

      const { kind, level, amount } = withValues.tables.events.columns;
      expect([kind.values.toSorted(), level.values.toSorted()]).toEqual([
        [null, null, 'play', 'skip'],
        [0, 1, 2, null],
      ]);
      expect([amount.quantiles[0] > 110, amount.quantiles.at(-1) < 290]).toEqual([true, true]);
      expect(profileText(withValues, 'profile.json')).toMatch(/events\.kind: "(play|skip)", "(play|skip)"\n/);
    });
  },
);

test("the keys of a JSON log's maps are not kept as column names", async () => {
  const records = Array.from({ length: 100 }, (_, user) => ({
    user_id: user,
    context: { device: 'phone' },
    reactions: { 'shared@example.com': 1, ...(user === 3 && { rarename: 1 }) },
    scores: { item_17: 1, '42223df7-40ca-4443-ba49-6550f8fe628a': 2 },
  }));
  const like = await profile({ file: scratchFile('log.jsonl', records.map((one) => JSON.stringify(one)).join('\n')) });
  expect(Object.keys(like.tables.events.columns)).toEqual(['user_id', 'context.device']);
});
