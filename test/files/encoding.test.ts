import { expect, test } from 'vitest';
import { readEventLog } from '../../files/event-log.js';
import { readPopulation } from '../../files/population.js';
import { readRows } from '../../files/rows.js';
import { run, words } from '../support/cli.js';
import { plant } from '../support/planted.js';
import { refusal } from '../support/schema.js';
import { folderWith, scratchFile } from '../support/scratch.js';

const bytes = (text) => Buffer.from(text, 'latin1');

test('Windows-1252 is read if its accents are outside the ids', async () => {
  const { users, reading } = await readPopulation(scratchFile('u', bytes('id;events;note\na;1;Z\xfcrich \x80\n')), [
    'note',
  ]);
  expect([users.columns.get('a'), reading.guessedEncoding]).toEqual([{ note: 'Zürich €' }, 'Windows-1252']);
});

test.each([65_534, 65_535, 65_536])('an accent at byte %i of a long file is read', async (place) => {
  const { rows } = await readRows(scratchFile('v', bytes(`${'city\n'.padEnd(place, 'x')}\xe9s\n`)), ['city']);
  expect(rows).toEqual([{ city: `${'x'.repeat(place - 5)}és` }]);
});

test.each([
  ['an accent in an id', bytes('user_id,x\na,1\nZo\xeb,2\n'), /line 3, is not valid UTF-8/],
  ['two encodings', Buffer.concat([Buffer.from('user_id,x\na,é\n'), bytes('b,\xe9\n')]), /line 3, is not valid UTF-8/],
])('a log with %s needs --encoding', async (_, content, message) => {
  await expect(readEventLog(scratchFile('log', content))).rejects.toMatchObject(refusal(message, /--encoding/));
});

test('--encoding applies to the population and to the values, and the output says how the population was read', async () => {
  const { origin, seen } = await plant();
  const cwd = folderWith({
    'users.csv': bytes('Export\nuser_id,events\n\x93\xfa,3\n'),
    'words.csv': bytes('word\n\x96\x7b\n'),
    'cliffgate.yaml': 'target: { values: { w: { file: words.csv } } }',
  });
  const line = `stress --requests 2 --threads 2 --warmup 0s --population users.csv --url ${origin}/{{user.id}}/{{w.word}}`;
  const { stdout } = await run(words(`${line} --encoding shift_jis`), { cwd });
  expect(decodeURIComponent(seen.at(-1).url)).toBe('/日/本');
  expect(stdout.replace(/\s+/g, ' ')).toContain(
    'column user_id of users.csv, and the counts from the column events. Left out 1 line',
  );
  expect(await run(words(`${line} --encoding klingon`), { cwd })).toMatchObject({
    code: 2,
    stderr: expect.stringContaining('name of an encoding'),
  });
});
