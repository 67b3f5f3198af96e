import type { Command } from 'commander';
import type { StressOptions } from '../../acceptance/commands/stress.js';
import {
  addClusterFlags,
  addFlags,
  addTargetFlags,
  checkFlag,
  durationFlag,
  maxInFlightFlag,
  numberFlag,
  skipExerciseFlag,
  textFlag,
  threadsFlag,
} from '../flags.js';
import type { RunFlags } from '../run-targets.js';

export function addStress(program: Command): void {
  const command = addTargetFlags(
    program.command('stress').description('load a service at a fixed concurrency or rate, or in a ramp'),
  );
  addFlags(command, 'Load', [
    numberFlag('--concurrency <n>', 'requests kept in flight (default 50)'),
    durationFlag('--gradual-start <time>', 'the time over which the concurrency is reached'),
    numberFlag('--rate <n>', 'requests a second, instead of --concurrency'),
    textFlag(
      '--pace <pace>',
      'how requests are spaced: even (default), poisson, bursts:2s, linear:800 or steps:200:400',
    ),
    maxInFlightFlag(),
    threadsFlag(),
    durationFlag('--duration <time>', 'how long to send load (default 10s, or 3s for each step of a ramp)'),
    numberFlag('--requests <n>', 'the number of requests to send, instead of --duration'),
    textFlag('--traffic <weighting>', 'how users are chosen: activity (default) or uniform'),
    textFlag('--ramp', 'raise the concurrency (from 1) or the rate in steps, to find capacity'),
    numberFlag('--step <n>', 'the load added at each step of a ramp (by default the load doubles)'),
    numberFlag('--ceiling <n>', 'the highest step of a ramp (default 1024 in flight, or 20,000 a second)'),
    checkFlag('p95 < 300ms'),
    skipExerciseFlag(),
    textFlag('--once', 'send each request once, with no load, and show the request and its response'),
  ]);
  addClusterFlags(command).action(async ({ once, ...flags }: RunFlags<StressOptions> & { once?: boolean }) => {
    if (once) return (await import('../once.js')).runOnce(flags);
    const [{ prepareStress }, { runTargets }] = await Promise.all([
      import('../../acceptance/commands/stress.js'),
      import('../run-targets.js'),
    ]);
    await runTargets<StressOptions>(command, flags, { prepare: prepareStress });
  });
}
