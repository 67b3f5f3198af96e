import { readdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, inject, test } from 'vitest';
import { run, runInProcess, words } from '../support/cli.js';
import { sqlite } from '../support/engines.js';
import { plant } from '../support/planted.js';
import { freePort } from '../support/ports.js';
import { scratchFile } from '../support/scratch.js';

/** Expects exactly two lines, the cause and the cure, and no file left behind. */
async function expectRefusal(args, code, message, runner = runInProcess) {
  const ended = await runner(args);
  const lines = ended.stderr
    .trim()
    .split('\n')
    .filter((line) => !line.startsWith('Starting'));
  expect({ ...ended, lines }).toMatchObject({
    code,
    stdout: '',
    lines: [expect.stringMatching(/^Error: /), expect.any(String)],
  });
  expect(ended.stderr).toMatch(message);
  expect(readdirSync(ended.cwd)).toEqual([]);
  return ended;
}

// Each of these is refused before any request is sent.
test.each([
  ['gen --user 5', /Unknown option '--user'.*\nDid you mean --users/],
  ['generate', /Unknown command/],
  ['gen --users 0', /--users must be a whole number from 3/],
  ['gen --users abc', /--users needs a positive number/],
  ['gen --users 1000 --avg-events 900 --max-events 1000', /Use --avg-events from/],
  ['gen --end 2026-02-30', /--end must be a date/],
  ['gen --db missing/data.db', /folder of missing.data.db does not exist/],
  ['gen --db mysql://root:secret@localhost/x', /neither a SQLite file nor a Postgres URL/],
  ['serve --port 0', /There is no database at cliffgate.db/],
  ['serve --features fast', /one of join, cache, precomputed/],
  ['gate', /There is no target/],
  ['gate --url=', /--url is empty/],
  ['gate --reference', /There is no database/],
  ['gate --reference --duration 10', /--duration needs a length of time/],
  ['gate --reference --duration 0s', /--duration must be from/],
  ['gate --reference --check p95<300', /Write it like 300ms/],
  ['gate --reference --url http://127.0.0.1/', /two targets/],
  ['stress --url localhost:8080', /not an http or https URL/],
  ['stress --url http://127.0.0.1/{{id}}', /no placeholder/],
  ['stress --url http://127.0.0.1/{user.id}', /wrong number of braces/],
  ['stress --url http://127.0.0.1/ --body {"a":1,}', /looks like JSON, and is not valid/],
  ['stress --url http://127.0.0.1/ --body=', /--body is empty/],
  ['stress --query=', /--query is empty/],
  ['stress --query select(1) --url http://127.0.0.1/', /two targets/],
  ['stress --query select(1)', /There is no database/],
  ['cliff --query select(1)', /names no user.*\n.*:user_id/],
  ['init', /There is no database at cliffgate.db/],
  ['gen --config none.yaml', /no such file/],
  ['gen --like none.json', /no such file/],
  ['profile none.csv', /no such file/],
  ['stress --reference --rate 5 --concurrency 5', /Give one of them/],
  ['stress --reference --step 5', /Add --ramp/],
  ['cliff --url http://127.0.0.1/health', /names no user/],
  ['cliff --url http://127.0.0.1/{{user.id}} --population none.csv', /no such file/],
])('%s exits 2', (line, message) => expectRefusal(words(line), 2, message));

test.each([
  ['gen --tokn=secret', /^Error: Unknown option '--tokn'\.\n/],
  ['stress --header Key: secret', /^Error: Too many arguments.*\nPut quotes around a value with spaces/],
  ['gate --url', /argument missing\.\nAdd --help/],
])('the built program refuses %s without quoting a value', async (line, message) => {
  expect((await expectRefusal(words(line), 2, message, run)).stderr).not.toContain('secret');
});

test('no command prints the help and exits 2, and --version exits 0', async () => {
  expect(await run([])).toMatchObject({ code: 2, stderr: expect.stringMatching(/^Usage: (?!.*Error:)/s) });
  expect(await run(['--version'])).toMatchObject({ code: 0, stderr: '' });
});

test("a file that is not a database, or is another program's database, exits 2 and is left unchanged", async () => {
  const notes = scratchFile('notes.db', 'my notes, which are not a database');
  await expectRefusal(words('gen --users 100 --db', notes), 2, /not a SQLite database/);
  expect(readFileSync(notes, 'utf8')).toBe('my notes, which are not a database');
  const foreign = await sqlite.fresh();
  await foreign.sql('create table other (n integer)');
  await expectRefusal(words('serve --port 0 --db', foreign.db), 2, /holds no finished cliffgate dataset/);
});

test('a wrong login and an absent server exit 4, and never show the password', async () => {
  const wrong = Object.assign(new URL(inject('postgres')), { username: 'nobody_here', password: 'wrong-secret' });
  const absent = `postgres://me:wrong-secret@127.0.0.1:${await freePort()}/x`;
  for (const [db, message] of [
    [wrong.href, /refused the login/],
    [absent, /Cannot connect/],
  ]) {
    expect((await expectRefusal(words('gen --users 100 --db', db), 4, message)).stderr).not.toContain('wrong-secret');
  }
});

test('a port in use exits 4', async () => {
  const { origin } = await plant();
  await expectRefusal(words('serve --port', new URL(origin).port), 4, /already in use/, run);
});

test.each([
  [401, /credentials/],
  [403, /credentials/],
  [404, /path in --url/],
  [405, /--method/],
])('a first response of %i exits 4 before any load', async (status, hint) => {
  const { origin, seen } = await plant(() => status);
  await expectRefusal(words('stress --url', origin), 4, hint);
  expect(seen).toHaveLength(1);
});

test('https to a plain port exits 4', async () => {
  const { origin } = await plant();
  await expectRefusal(words('stress --url', origin.replace('http', 'https')), 4, /tls/, run);
});

test('secrets in the URL, headers and body are sent, and neither printed nor saved', async () => {
  const { origin, seen } = await plant();
  const url = `${origin.replace('//', '//me:secret-1@')}/x?key=secret-2`;
  const ended = await run(words(`stress --requests 3 --out run --url ${url} --header X-Key:secret-3 --body secret-4`));
  expect(seen[0]).toMatchObject({
    url: '/x?key=secret-2',
    body: 'secret-4',
    headers: { 'x-key': 'secret-3', authorization: `Basic ${btoa('me:secret-1')}` },
  });
  expect(ended.stdout + ended.stderr + readFileSync(join(ended.cwd, 'run/result.json'))).not.toContain('secret');
});

test('a second result in one folder does not destroy the first', async () => {
  const { origin } = await plant();
  const { cwd } = await runInProcess(words(`stress --requests 3 --out run --url ${origin}`));
  await runInProcess(words(`stress --requests 4 --out run --url ${origin}`), { cwd });
  const sent = readdirSync(join(cwd, 'run'))
    .filter((name) => name.startsWith('result'))
    .map((name) => JSON.parse(readFileSync(join(cwd, 'run', name), 'utf8')).phases[0].sent);
  expect(sent.sort()).toEqual([3, 4]);
});
