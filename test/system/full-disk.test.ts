import { execFile } from 'node:child_process';
import { resolve } from 'node:path';
import { promisify } from 'node:util';
import { expect, test } from 'vitest';
import { plant } from '../support/planted.js';
import { folderWith } from '../support/scratch.js';

const GEN = 'cliffgate gen --db disk/app.db --threads 1';
const COUNT_USERS = `const Sqlite = require(${JSON.stringify(resolve('node_modules/better-sqlite3'))});
  console.log('users', new Sqlite('disk/app.db', { readonly: true }).prepare('select count(*) from users').pluck().get());`;

/** Runs a script in a mount namespace of its own, in which the folder `disk` is a file system of 80 MB. */
async function onSmallDisk(script) {
  const setUp = `cliffgate() { "${process.execPath}" "${resolve('dist/cli/main.js')}" "$@"; echo "exit $?"; }
    mkdir disk && mount -t tmpfs -o size=80m small disk || exit 1`;
  const cwd = folderWith({ 'count.cjs': COUNT_USERS });
  const shell = ['--map-root-user', '--mount', 'sh', '-c', `exec 2>&1; ${setUp}\n${script}\nexit 0`];
  return (await promisify(execFile)('unshare', shell, { cwd, env: { ...process.env, XDG_STATE_HOME: cwd } })).stdout;
}

test('gen refuses a dataset that cannot fit, and leaves no file', async () => {
  const output = await onSmallDisk(`${GEN} --users 100k; echo files: $(ls disk).`);
  expect(output).toMatch(/needs about .* of free space[\s\S]*exit 4\nfiles: \./);
  expect(output).not.toContain('rows: ');
});

test('if the disk fills during gen --replace, the space is given back and the file opens read-only', async () => {
  const output = await onSmallDisk(`${GEN} --users 100 --avg-events 5 --max-events 50
    before=$(du -k disk/app.db)
    ${GEN} --users 8k --replace 2>&1 | while read line; do
      echo "$line"
      case "$line" in rows:*) fallocate -l 45M disk/other;; esac
    done
    echo files: $(ls disk).
    [ "$before" = "$(du -k disk/app.db)" ] && echo same size
    "${process.execPath}" count.cjs`);
  expect(output).toMatch(/disk is full[\s\S]*exit 4\nfiles: app\.db other\.\nsame size\nusers 100\n/);
});

test('a full --out is refused before any request', async () => {
  const { origin, seen } = await plant();
  const output = await onSmallDisk(`fallocate -l 80M disk/other; cliffgate stress --out disk/out --url ${origin}`);
  expect([output, seen]).toEqual([expect.stringMatching(/Cannot save a result in disk\/out: ENOSPC[\s\S]*exit 2/), []]);
});
