import { gzipSync } from 'node:zlib';
import { expect, test } from 'vitest';
import { readEventLog } from '../../files/event-log.js';
import { refusal } from '../support/schema.js';
import { scratchFile } from '../support/scratch.js';

const CSV = 'time,user_id,note\n1,007,"a,\nb"\n2,7,x\n3,007,x\n4,,x\n';
const read = async (content, column) => {
  const { counts, anonymous } = await readEventLog(scratchFile('log', content), { userColumn: column });
  return [Object.fromEntries(counts), anonymous];
};

test.each([
  ['CSV', CSV],
  ['gzip', gzipSync(CSV)],
  ['UTF-16 with Windows line ends', Buffer.from(`\uFEFF${CSV.replaceAll('\n', '\r\n')}`, 'utf16le')],
  ['a title, and a header that repeats', `Export\n\n${CSV.replace('3,', 'time,user_id,note\n3,')}`],
  ['a column by number, under a header', CSV, '2'],
  ['a column by name', CSV.replace('user_id', 'Kunde'), 'kunde'],
  ['tabs and no header', '007\t1\n7\t2\n007\t3\n\\N\t4\n', '1'],
  ['double colons', '007::1\n7::2\n007::3\nNULL::4\n', '1'],
  ['JSON Lines', '{"n":NaN}\n{"userId":"007"}\n\n{"userId":7}\n{"userId":"007"}'],
  ['nested JSON', '{"a":{"b":"007"}}\n{"a":{"b":7}}\n{"a":{"b":"007"}}\n{"a":null}\n', 'a.b'],
])('%s gives the same counts', async (_, content, column) => {
  expect(await read(content, column)).toEqual([{ '007': 2, 7: 1 }, 1]);
});

test('long numbers that differ in their last digit are two users', async () => {
  expect(await read('{"user":9007199254740993,"x":0.12345678901234567}\n{"user":9007199254740992}\n')).toEqual([
    { '9007199254740993': 1, '9007199254740992': 1 },
    0,
  ]);
});

test('a log of many chunks loses no row between two chunks', async () => {
  expect(await read(`user_id,x\r\n${'日本,1\r\nb,22\r\n'.repeat(100_000)}`)).toEqual([
    { 日本: 100_000, b: 100_000 },
    0,
  ]);
});

test.each([
  ['a,b\n1,2\n', undefined, /not clear which column/, /one of a, b/],
  [CSV, 'who', /no column "who"/, /time, user_id, note/],
  ['{"a":1}\n', undefined, /not clear which column/, /one of a/],
  ['{"user":1}\n{"user":\n', undefined, /line 2, is not a JSON object/, /JSON Lines/],
  ['[{"user":1}]', undefined, /line 1/, /jq/],
  ['note,user_id\na,1\nb, c,2\n', undefined, /line 3: 3 cells/, /quotes/],
  ['', undefined, /empty/, /one row for each event/],
])('%j is refused', (content, column, message, hint) =>
  expect(read(content, column)).rejects.toMatchObject(refusal(message, hint)),
);

test.each([
  ['a Markdown table', '| page | member |\n|---|---|\n| x | a |\n| x | a |\n| y | b |\n', '2'],
  [
    "DuckDB's box",
    '┌───┬───┐\n│ user │ n │\n│ varchar │ int64 │\n├───┼───┤\n│ a │ 1 │\n│ a │ 2 │\n│ b │ 3 │\n└───┴───┘\n',
  ],
  ['subtotals', 'user,event,amount\na,view,1\na,view,2\na Total,,3\nb,view,4\nb Total,,4\nGrand Total,,7\n'],
  ['a title that has the word total', 'title,user\nBig Fish,a\nUp,a\nTotal Recall,b\n'],
  ['an address of two lines', 'user,address\na,"12 Main St\nSpringfield, IL"\na,none\nb,far\n'],
  ['a row that starts like a comment', 'query,user\ntv,a\n# of seats,a\ntv,b\n# a remark\n'],
  [
    "a shell's transcript",
    'SQL> select * from t;\nUSER_ID  N\n-------  -\na        1\na        2\nb        3\n\n3 rows selected.\n\nSQL> spool off\n',
  ],
])('%s has the right counts', async (_, content, column) => {
  expect(await read(content, column)).toEqual([{ a: 2, b: 1 }, 0]);
});
