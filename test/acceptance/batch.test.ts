import { expect, test } from 'vitest';
import { generate } from '../../index.js';
import { checking, runInProcess, runJson, runJsonInProcess, start, words } from '../support/cli.js';
import { engines } from '../support/engines.js';

/** A script that holds that much memory for that long. */
const hold = (megabytes, ms = 1500) => `globalThis.held = Buffer.alloc(${megabytes}e6, 1); setTimeout(() => {}, ${ms})`;
const jobArgs = (script, ...flags) => ['batch', ...flags, '--', process.execPath, '-e', script];
/** An allowance for Node itself, which needs about 40 MB. */
const NODE_BYTES = 100e6;

test('a child that holds 300 MB is measured at 300 MB, and fails a check for 200 MB', async () => {
  const { result, checks, code } = await runJsonInProcess(
    jobArgs(hold(300), ...checking('batch.peakMemory < 200MB', 'batch.duration < 1m')),
  );
  expect(result.batch.peakMemoryBytes).toBeGreaterThan(300e6);
  expect(result.batch.peakMemoryBytes).toBeLessThan(300e6 + NODE_BYTES);
  expect(result.batch.durationMs).toBeGreaterThan(1500);
  expect([checks['batch.peakMemory < 200MB'].outcome, checks['batch.duration < 1m'].outcome, code]).toEqual([
    'fail',
    'pass',
    1,
  ]);
});

test('the memory of a whole process tree is added up, a child in its own session included', async () => {
  // On a busy machine the two children fill their memory at different times, and samples of the whole tree can be seconds
  // apart. So each holds its memory for long, and the job only waits meanwhile.
  const worker = (detached) =>
    `require('child_process').spawn(process.execPath, ['-e', ${JSON.stringify(hold(300, 10_000))}], { detached: ${detached} });`;
  const { result } = await runJsonInProcess(jobArgs(worker(false) + worker(true)));
  expect(result.batch.peakMemoryBytes).toBeGreaterThan(600e6);
  expect(result.batch.peakMemoryBytes).toBeLessThan(600e6 + 3 * NODE_BYTES);
});

test.each(engines)('the reference job scores every user on $name, and its rate is checked', async (engine) => {
  const { db } = await engine.fresh();
  // The job reads 2,000 users at a time, so it needs two full pages and a part of a third.
  await generate({ db, users: 4500, avgEvents: 3, maxEvents: 100, threads: 1 });
  const { code, result, checks } = await runJsonInProcess(
    words(
      `batch --db ${db}`,
      ...checking('batch.peakMemory < 1GB', 'batch.rowsPerSecond > 100', 'batch.rowsPerSecond > 1000000'),
    ),
  );
  expect(result.batch).toMatchObject({ exitCode: 0, rows: 4500 });
  expect(result.batch.rowsPerSecond).toBeCloseTo(4500 / (result.batch.durationMs / 1000));
  // The higher rate would leave 4.5 ms for the whole job, which is less than Node takes to start.
  expect(checks).toMatchObject({
    'batch.peakMemory < 1GB': { outcome: 'pass' },
    'batch.rowsPerSecond > 100': { outcome: 'pass', observed: result.batch.rowsPerSecond },
    'batch.rowsPerSecond > 1000000': { outcome: 'fail' },
  });
  expect(code).toBe(1);
});

test('a job that fails is blocked; its output stays out of the JSON, and its arguments out of the result', async () => {
  const { result, code, stdout, stderr } = await runJson(
    jobArgs('console.log("chatter"); process.exit(7) // token-123'),
  );
  expect([code, result.verdict, result.batch.exitCode]).toEqual([1, 'blocked', 7]);
  expect(stderr).toContain('chatter');
  expect(stdout).not.toMatch(/chatter|token-123/);
});

test('an interrupt stops the job', async () => {
  const { child, printed, done } = start([
    'batch',
    '--',
    process.execPath,
    '-e',
    'console.log("pid " + process.pid); setTimeout(() => {}, 60_000)',
  ]);
  const [, pid] = await printed(/pid (\d+)\n/);
  child.kill('SIGINT');
  expect((await done).code).toBe(130);
  expect(() => process.kill(Number(pid), 0)).toThrow(/ESRCH/);
});

test.each([
  [['--', 'no-such-program-here'], 'no such program'],
  [['--'], 'no command after --'],
  [['--check', 'batch.rowsPerSecond > 5', '--', 'true'], 'only for the reference model'],
  [[], 'no database'],
])('batch %j is refused', async (args, message) => {
  expect(await runInProcess(['batch', ...args])).toMatchObject({ code: 2, stderr: expect.stringContaining(message) });
});
