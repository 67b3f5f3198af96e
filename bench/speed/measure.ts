import { spawnSync } from 'node:child_process';
import { resolve } from 'node:path';
import { median } from 'simple-statistics';
import { formatNumber } from '../../base/quantities.js';

export const CLIFFGATE = [process.execPath, resolve('dist/cli/main.js')];
export const JITI = [process.execPath, resolve('node_modules/.bin/jiti')];

const ROUNDS = Number(process.env.CLIFFGATE_BENCH_ROUNDS ?? 3);

export interface Ended {
  seconds: number;
  stdout: string;
  stderr: string;
}

export function timed([program = '', ...args]: string[], cwd?: string, input?: string): Ended {
  const startedAt = performance.now();
  const { stdout, stderr, status, error } = spawnSync(program, args, { cwd, input, encoding: 'utf8' });
  if (error) throw new Error(`${program} is needed, and did not start (${error.message}).`);
  if (status !== 0) throw new Error(`${program} ended with ${status}: ${stderr.slice(-500)}`);
  return { seconds: (performance.now() - startedAt) / 1000, stdout, stderr };
}

/** With the peak resident memory, from GNU time. */
export function weighed(line: string[], cwd: string): Ended & { megabytes: number } {
  const ended = timed(['time', '--format', '%M', ...line], cwd);
  return { ...ended, megabytes: (1024 * Number(ended.stderr.trim().split('\n').at(-1))) / 1e6 };
}

/** Peers go into a scratch folder, and never among the package's dependencies. */
export function install(folder: string, ...packages: string[]): void {
  timed(['npm', 'install', '--prefix', folder, '--no-audit', '--no-fund', '--legacy-peer-deps', ...packages], folder);
}

export type Figures = Record<string, number[]>;

/** Each in turn, round after round, so that a slow spell of the machine hits all alike. */
export async function rounds(runs: Record<string, () => number>, count = ROUNDS): Promise<Figures> {
  const figures: Figures = Object.fromEntries(Object.keys(runs).map((name) => [name, []]));
  for (let round = 0; round < count; round++)
    for (const [name, run] of Object.entries(runs)) figures[name]?.push(run());
  return figures;
}

function spread(values: number[]): string {
  return `${formatNumber(median(values))} (${formatNumber(Math.min(...values))} to ${formatNumber(Math.max(...values))})`;
}

/** Prints each figure, and the ratio of each pair within its rounds, as a median and a range. */
export function compare(figures: Figures, unit: string, ...pairs: [string, string][]): void {
  for (const [name, values] of Object.entries(figures)) console.log(`  ${name}: ${spread(values)} ${unit}`);
  for (const [a, b] of pairs)
    console.log(
      `  RATIO ${a} / ${b}: ${spread((figures[a] ?? []).map((value, round) => value / (figures[b]?.[round] ?? Number.NaN)))}`,
    );
}
