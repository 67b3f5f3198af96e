import { spawnSync } from 'node:child_process';
import { resolve } from 'node:path';
import { median } from 'simple-statistics';
import { formatNumber } from '../../base/quantities.js';

export const CLIFFGATE = [process.execPath, resolve('dist/cli/main.js')];
export const JITI = [process.execPath, resolve('node_modules/.bin/jiti')];

export const ON_CORE = ['taskset', '-c', '0'];
/** The `dist/cli/main.js` of an earlier build to compare with, if one is given. */
export const EARLIER_BUILD = process.env.CLIFFGATE_BENCH_EARLIER;

export const ROUNDS = Number(process.env.CLIFFGATE_BENCH_ROUNDS ?? 3);

export interface TimedRun {
  seconds: number;
  stdout: string;
  stderr: string;
}

export function timed([program = '', ...args]: string[], cwd?: string, input?: string, exitCode = 0): TimedRun {
  const startedAt = performance.now();
  const { stdout, stderr, status, error } = spawnSync(program, args, { cwd, input, encoding: 'utf8' });
  if (error) throw new Error(`${program} is needed, and did not start (${error.message}).`);
  if (status !== exitCode) throw new Error(`${program} ended with ${status}: ${stderr.slice(-500)}`);
  return { seconds: (performance.now() - startedAt) / 1000, stdout, stderr };
}

/** Like `timed`, and also returns the peak resident memory, as GNU time reports it. */
export function timedWithMemory(line: string[], cwd: string): TimedRun & { megabytes: number } {
  const ended = timed(['time', '--format', '%M', ...line], cwd);
  return { ...ended, megabytes: (1024 * Number(ended.stderr.trim().split('\n').at(-1))) / 1e6 };
}

/** Installs the tools to compare with into a scratch folder, so that they never become dependencies of cliffgate. */
export function install(folder: string, ...packages: string[]): void {
  timed(['npm', 'install', '--prefix', folder, '--no-audit', '--no-fund', '--legacy-peer-deps', ...packages], folder);
}

export type Measurements = Record<string, number[]>;

/**
 * Runs the measurements in turn, for several rounds, so that a slow period of the machine affects all of them equally.
 */
export async function rounds(runs: Record<string, () => number>, count = ROUNDS): Promise<Measurements> {
  const figures: Measurements = Object.fromEntries(Object.keys(runs).map((name) => [name, []]));
  for (let round = 0; round < count; round++)
    for (const [name, run] of Object.entries(runs)) figures[name]?.push(run());
  return figures;
}

function spread(values: number[]): string {
  return `${formatNumber(median(values))} (${formatNumber(Math.min(...values))} to ${formatNumber(Math.max(...values))})`;
}

/**
 * Prints each measurement as a median and a range. For each pair, it prints the ratio within a round in the same way.
 */
export function compare(figures: Measurements, unit: string, ...pairs: [string, string][]): void {
  for (const [name, values] of Object.entries(figures)) console.log(`  ${name}: ${spread(values)} ${unit}`);
  for (const [a, b] of pairs)
    console.log(
      `  RATIO ${a} / ${b}: ${spread((figures[a] ?? []).map((value, round) => value / (figures[b]?.[round] ?? Number.NaN)))}`,
    );
}
