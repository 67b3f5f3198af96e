import { gzipSync } from 'node:zlib';
import { expect, test } from 'vitest';
import { readPopulation } from '../../files/population.js';
import { scratchFile } from '../support/scratch.js';

const read = async (content) => (await readPopulation(scratchFile('users.csv', content))).users;

test.each(['clean.csv', 'excel.csv', 'utf16.txt'])(
  'population-%s contains the five users, with ids as text',
  async (name) => {
    expect((await readPopulation(`test/fixtures/population-${name}`)).users).toEqual({
      ids: ['007', 'Zoë', 'a/b?c', '9007199254740993', 'Ng, A'],
      events: [3, 0, 12, 1200, 45],
    });
  },
);

test.each([
  ['no header', 'a,1\nb,2000\n'],
  ['columns the other way round', 'events,user_id\n1,a\n2000,b\n'],
  ['a title and other columns', 'Export\n\nname;user_id;event_count\nx;a;1\ny;b;2.000\n'],
  ["psql's table", ' user_id | count \n---------+-------\n a       |     1\n b       |  2000\n(2 rows)\n'],
  ['a total and an exponent', 'id,events\na,1\nb,2E+03\nTotal,2001\n'],
  ['gzip', gzipSync('id,n\na,1\nb,2000')],
])('a file with %s is read', async (_, content) => {
  expect(await read(content)).toEqual({ ids: ['a', 'b'], events: [1, 2000] });
});

test.each([
  ['id,events\na,1\na,2\n', /line 3: user "a" is also on line 2/],
  ['id,events\na,1\nb,-2\n', /line 3: "-2" is not a whole number/],
  ['id,events\na,1\nb,2.5\n', /line 3: "2.5" is not a whole number/],
  ['id,events\n,1\n', /line 2: the id is empty/],
  ['id,events\na,1,200\n', /line 2: 3 cells/],
  ['id,events\n', /holds no users/],
  ['x,y,z\n1,2,3\n', /does not say which column/],
  ['user_id,account,orders\n11,5551,300\n', /does not say which column/],
  ['orders,customer\n5,1001\n', /does not say which column/],
  ['user_id,timestamp\n1,1700000000\n', /does not say which column/],
  ['USR1,n/a\nUSR2,5\n', /line 1: "n\/a" is not a whole number/],
  [Buffer.from('id,events\nZo\xeb,1\n', 'latin1'), /line 2, is not valid UTF-8/],
])('%j is refused, with the line if there is one', async (content, message) => {
  await expect(read(content)).rejects.toMatchObject({ kind: 'input', message: expect.stringMatching(message) });
});

test.each([
  ['a total in another language', 'id,events\nu1,1\nu2,2\nu3,4\nCyfanswm,7\n', [1, 2, 4]],
  ['subtotals', 'id,events\nu1,1\nu2,2\nSubtotal,3\nu3,4\nSubtotal B,4\nGrand total,7\n', [1, 2, 4]],
  ['aligned thousands', 'user_id  events  note\nalice    48 000\nbob          12  x\n', [48_000, 12]],
  ['thousands and no header', 'alice 48,000\nbob 1,200\n', [48_000, 1200]],
  ['another count beside the events', 'user_id,follower_count,order_count\na,7,48000\n', [48_000]],
  ['a comment as its header', '# user_id,events\na,1\n# checked, twice\nb,2\n', [1, 2]],
])('a file with %s has the right counts', async (_, content, events) => {
  expect((await read(content)).events).toEqual(events);
});

test.each([
  ['id,events\nann,1\nbob,2\ncy,4\nCyfanswm,7\n', /line 5: .* could be a total or a user/],
  ['id,events\nann,1\nbob,2\nTotal,9\n', /line 4: "Total" looks like a total/],
  ['id,events,age\nann,48,000\nbob,12,44\n', /line 2: the count 48 and the next cell could be one number/],
  ['id,events,note\nann,48,000,\nbob,12,\n', /line 2: 4 cells/],
  ['id events note\nann 48 000\nbob 12 x\n', /line 2: .* could be one number/],
  ['user_id,follower_count\nann,7\n', /does not say which column/],
])('%j could be misread, and is refused', async (content, message) => {
  await expect(read(content)).rejects.toMatchObject({ kind: 'input', message: expect.stringMatching(message) });
});
