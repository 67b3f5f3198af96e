import { spawn, spawnSync } from 'node:child_process';
import { once } from 'node:events';
import { resolve } from 'node:path';
import { setTimeout } from 'node:timers/promises';
import { onTestFinished, vi } from 'vitest';
import { scratchFolder } from './scratch.js';

const MAIN = resolve('dist/cli/main.js');
const SIGNALS = ['SIGINT', 'SIGTERM'];

let state;
/** The tests of one file share a record of recent runs, and never touch the developer's own. */
const stateFolder = () => (state ??= scratchFolder());

/**
 * Starts the built program. `cwd` is a new scratch folder by default, and `ulimit` holds flags for the shell's ulimit.
 */
export function start(args, { cwd = scratchFolder(), env = {}, ulimit } = {}) {
  const limited = ulimit ? ['sh', '-c', `ulimit ${ulimit} && exec "$@"`, 'sh'] : [];
  const [program, ...rest] = [...limited, process.execPath, MAIN, ...args];
  const child = spawn(program, rest, {
    cwd,
    env: { ...process.env, GITHUB_STEP_SUMMARY: '', XDG_STATE_HOME: stateFolder(), ...env },
    stdio: ['ignore', 'pipe', 'pipe'],
  });
  const output = { stdout: '', stderr: '' };
  for (const name of ['stdout', 'stderr']) {
    child[name].setEncoding('utf8').on('data', (chunk) => {
      output[name] += chunk;
      child.emit('output');
    });
  }
  onTestFinished(() => void child.kill('SIGKILL'));
  const done = once(child, 'close').then(([code]) => ({ code, cwd, ...output }));
  const printed = async (pattern) => {
    for (let ended = false; ; ended = await Promise.race([once(child, 'output').then(() => false), done])) {
      const match = pattern.exec(output.stdout + output.stderr);
      if (match) return match;
      if (ended) throw new Error(`The program ended without printing ${pattern}:\n${output.stderr}`);
    }
  };
  return { child, done, printed };
}

/** Splits a command line at spaces. Pass a value that contains spaces as a further argument. */
export function words(line, ...more) {
  return [...line.split(' '), ...more];
}

export function run(args, options) {
  return start(args, options).done;
}

/**
 * Like `run`, but inside the test's own process, which saves the second that the program takes to start. It changes the
 * working folder and the environment until it returns, so only one call may run at a time. Use `run` to test signals,
 * pipes, limits of the process, and anything that is timed.
 */
export async function runInProcess(args, { cwd = scratchFolder(), env = {} } = {}) {
  const { runProgram } = await import('../../cli/program.js');
  const previousCwd = process.cwd();
  const previousArgv = process.argv;
  const previousListeners = SIGNALS.flatMap((signal) => process.listeners(signal));
  const output = { stdout: '', stderr: '' };
  const spies = Object.keys(output).map((name) =>
    vi.spyOn(process[name], 'write').mockImplementation((text) => {
      output[name] += text;
      return true;
    }),
  );
  for (const [name, value] of Object.entries({ GITHUB_STEP_SUMMARY: '', ...env })) vi.stubEnv(name, value);
  process.argv = [process.execPath, MAIN, ...args];
  process.chdir(cwd);
  try {
    await runProgram(args);
    return { code: process.exitCode ?? 0, cwd, ...output };
  } finally {
    process.exitCode = undefined;
    process.chdir(previousCwd);
    process.argv = previousArgv;
    vi.unstubAllEnvs();
    for (const spy of spies) spy.mockRestore();
    for (const signal of SIGNALS)
      for (const listener of process.listeners(signal))
        if (!previousListeners.includes(listener)) process.off(signal, listener);
  }
}

function withParsedResult(ended) {
  if (!ended.stdout) throw new Error(`Exit ${ended.code} with no result:\n${ended.stderr}`);
  const result = JSON.parse(ended.stdout);
  const by = (items, key) => Object.fromEntries((items ?? []).map((item) => [item[key], item]));
  return {
    ...ended,
    result,
    checks: by(result.checks, 'expression'),
    phases: by(result.phases, 'name'),
    warnings: by(result.warnings, 'code'),
  };
}

/** Runs a command with --json. Also returns the result's checks by expression, phases by name and warnings by code. */
export async function runJson([command, ...args], options) {
  return withParsedResult(await run([command, '--json', ...args], options));
}

export async function runJsonInProcess([command, ...args], options) {
  return withParsedResult(await runInProcess([command, '--json', ...args], options));
}

export const checking = (...expressions) => expressions.flatMap((expression) => ['--check', expression]);
export const skipping = (...names) => names.flatMap((name) => ['--skip-check', name]);

export async function until(condition) {
  while (!(await condition())) await setTimeout(50);
}

const processes = () =>
  spawnSync('ps', ['-A', '-o', 'pid=,ppid=,stat='], { encoding: 'utf8' })
    .stdout.split('\n')
    .map((line) => line.trim().split(/\s+/))
    .filter(([, , state]) => state && !state.startsWith('Z'))
    .map(([pid, parent]) => ({ pid: Number(pid), parent: Number(parent) }));

export const isRunning = (id) => processes().some(({ pid }) => pid === id);

export const descendantsOf = (id, all = processes()) =>
  all.filter(({ parent }) => parent === id).flatMap(({ pid }) => [pid, ...descendantsOf(pid, all)]);
