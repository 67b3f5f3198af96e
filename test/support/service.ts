import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { isRunning, until } from './cli.js';
import { freePort } from './ports.js';
import { folderWith } from './scratch.js';

/** Every process appends its id to `pids`. Each ends by itself after two minutes, in case a test fails to stop it. */
const NOTE_PID = `
  require('node:fs').appendFileSync('pids', process.pid + '\\n');
  setTimeout(() => process.exit(), 120_000);`;

/** The service has a child that ignores SIGTERM, and a daemon that leaves both its group and its parent. */
const HELPERS = `
  const { spawn } = require('node:child_process');
  spawn(process.execPath, ['stubborn.cjs'], { stdio: 'ignore' });
  spawn('sh', ['-c', '"$0" daemon.cjs &', process.execPath], { stdio: 'ignore', detached: true });`;

/**
 * Writes a service into a new folder. `onRequest` and `onStart` are JavaScript; the first has `request`, `response` and
 * `count`. `onStart` has `listen`, and must call it.
 */
export async function serviceWith({ onRequest = '', onStart = 'listen()', hasHelpers = false, files = {} } = {}) {
  const port = await freePort();
  const cwd = folderWith({
    'server.cjs': `${NOTE_PID} ${hasHelpers ? HELPERS : ''}
      let count = 0;
      const server = require('node:http').createServer((request, response) => {
        count++;
        ${onRequest};
        if (!response.headersSent) response.end('{}');
      });
      const listen = () => server.listen(${port}, '127.0.0.1');
      ${onStart};`,
    'stubborn.cjs': `process.on('SIGTERM', () => {}); ${NOTE_PID}`,
    'daemon.cjs': NOTE_PID,
    ...files,
  });
  const pids = () =>
    readFileSync(join(cwd, 'pids'), { encoding: 'utf8', flag: 'a+' }).split('\n').filter(Boolean).map(Number);
  return {
    cwd,
    port,
    origin: `http://127.0.0.1:${port}`,
    command: `"${process.execPath}" server.cjs`,
    pids,
    survivors: () => pids().filter(isRunning),
    allStarted: () => until(() => pids().length === (hasHelpers ? 3 : 1)),
  };
}
