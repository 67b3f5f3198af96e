import { join } from 'node:path';
import { expect, test, vi } from 'vitest';
import { stress } from '../../index.js';
import { engines } from '../support/engines.js';
import { plant, usersWith } from '../support/planted.js';
import { project, refusal } from '../support/schema.js';
import { folderWith, scratchFile } from '../support/scratch.js';

async function sent(target, options = {}) {
  const { origin, seen } = await plant();
  await stress({ target: { ...target, url: origin + (target.url ?? '') }, requests: 3, concurrency: 1, ...options });
  return seen;
}

test('a placeholder that is a whole JSON value keeps its type, and one inside text becomes text', async () => {
  const values = {
    n: { uniform: { min: 7, max: 7 } },
    yes: { value: true },
    list: { array: { of: { value: 2 }, min: 2, max: 2 } },
    none: { value: null },
  };
  const body = {
    n: '{{n}}',
    yes: '{{yes}}',
    list: '{{list}}',
    none: '{{none}}',
    in: 'n={{n}}',
    '{{n}}': '{{n | text}}',
  };
  const [first] = await sent({ values, body });
  expect(JSON.parse(first.body)).toEqual({ n: 7, yes: true, list: [2, 2], none: null, in: 'n=7', 7: '7' });
});

test('an id is text unless a number is asked for, and then keeps all 64 bits', async () => {
  const population = scratchFile('users.csv', 'id,events\n9007199254740993,4\n');
  const body = { a: '{{user.id}}', b: '{{user.id | number}}', c: '{{user.events}}' };
  expect((await sent({ body }, { population }))[0].body).toBe('{"a":"9007199254740993","b":9007199254740993,"c":4}');
  const { origin, seen } = await plant();
  await stress({ target: { url: origin, protocol: 'mlflow', inputs: body }, population, requests: 1 });
  expect(seen[0].body).toContain('"b":9007199254740993');
});

test('a name has one value in a request, and a new one in the next', async () => {
  vi.stubEnv('SOME_REGION', 'a&b c');
  const seen = await sent({
    url: '/?id={{uuid}}&city={{faker.location.city}}&region={{env.SOME_REGION}}',
    headers: { 'x-id': '{{uuid}}' },
    body: { city: '{{faker.location.city}}', at: '{{when}}' },
    values: { when: { between: { from: '2020-01-01', to: '2020-12-31' } } },
  });
  for (const { url, headers, body } of seen) {
    const query = Object.fromEntries(new URLSearchParams(url.slice(1)));
    expect(query).toEqual({ id: headers['x-id'], city: JSON.parse(body).city, region: 'a&b c' });
    expect(JSON.parse(body).at).toMatch(/^2020-.*Z$/);
  }
  expect(new Set(seen.map(({ headers }) => headers['x-id'])).size).toBe(4);
});

test('rows of a table and of JSON Lines are used in turn', async () => {
  const folder = folderWith({
    'a.csv': 'Searches\r\nText;Page\r\n"red; shoes";007\r\nZoë;2\r\n',
    'b.jsonl': '{"id": 9007199254740993, "tags": ["x"]}\n\n{"id": 2}\n',
  });
  const values = { a: { file: join(folder, 'a.csv') }, b: { file: join(folder, 'b.jsonl') } };
  const seen = await sent({ values, body: { text: '{{a.text}}', page: '{{a.page | number}}', row: '{{b}}' } });
  const bodies = [
    '{"text":"red; shoes","page":7,"row":{"id":9007199254740993,"tags":["x"]}}',
    '{"text":"Zoë","page":2,"row":{"id":2}}',
  ];
  expect(seen.map(({ body }) => body)).toEqual([...bodies, ...bodies]);
});

test('a map is sent as a form if the Content-Type says so', async () => {
  const headers = { 'Content-Type': 'application/x-www-form-urlencoded' };
  const [first] = await sent({ headers, body: { 'a b': 'x&{{v}}', n: 1 }, values: { v: { value: '=&' } } });
  expect(Object.fromEntries(new URLSearchParams(first.body))).toEqual({ 'a b': 'x&=&', n: '1' });
});

test.each(engines)("a user's columns keep their types on $name", async (engine) => {
  const app = await project(
    engine,
    `create table users (id bigint primary key, zip text, score real, vip boolean, prefs json, note text);
     create table events (user_id bigint references users (id), at timestamp);
     insert into users values (9007199254740993, '007', 0.5, true, '{"a": [1]}', null)`,
  );
  const body = Object.fromEntries(['zip', 'score', 'vip', 'prefs', 'note'].map((name) => [name, `{{user.${name}}}`]));
  const options = {
    db: app.db,
    dataset: { users: { table: 'users' }, tables: { events: { perUser: { column: 'user_id' } } } },
  };
  expect(JSON.parse((await sent({ body }, options))[0].body)).toEqual({
    zip: '007',
    score: 0.5,
    vip: true,
    prefs: { a: [1] },
    note: null,
  });
  await expect(sent({ url: '/{{user.zipp}}' }, options)).rejects.toMatchObject(refusal(/"zipp", which users lacks/));
});

test("a user's columns come from a population file too", async () => {
  const population = scratchFile('users.csv', 'Tenant,user_id,events\nacme,a,1\nzenith,b,1\n');
  const seen = await sent({ url: '/{{user.tenant}}/{{user.id}}' }, { population, requests: 30 });
  expect(new Set(seen.map(({ url }) => url))).toEqual(new Set(['/acme/a', '/zenith/b']));
});

test.each([
  [{ body: '{"a": "{{amount}}"}' }, /no placeholder \{\{amount\}\}/],
  [{ headers: { a: '{{user}}' } }, /no placeholder \{\{user\}\}/],
  [{ body: '{{n.x}}', values: { n: { uuid: true } } }, /no placeholder \{\{n.x\}\}/],
  [{ body: '{{user.id | upper}}' }, /no such conversion/],
  [{ body: '{{env.NOT_SET_ANYWHERE}}' }, /not set/],
  [{ body: '{{faker.no.such}}' }, /no method/],
  [{ body: '{{user.plan}}' }, /no such column/],
  [{ body: '{{row.nope}}', values: { row: { file: 'test/fixtures/population-clean.csv' } } }, /no column "nope"/],
  [{ values: { user: { uuid: true } } }, /cannot be named "user"/],
])('%j is refused before any request', async (target, message) => {
  const { origin, seen } = await plant();
  await expect(stress({ target: { url: origin, ...target }, population: usersWith(1) })).rejects.toMatchObject(
    refusal(message),
  );
  expect(seen).toEqual([]);
});
