import type { Command } from 'commander';
import type { GateOptions } from '../../acceptance/commands/gate-plan.js';
import {
  addClusterFlags,
  addFlags,
  addTargetFlags,
  checkFlag,
  durationFlag,
  listFlag,
  maxInFlightFlag,
  numberFlag,
  shareFlag,
  sweepFlags,
  textFlag,
  threadsFlag,
} from '../flags.js';
import type { RunFlags } from '../run-targets.js';

type GateFlags = Omit<RunFlags<GateOptions>, 'baseline' | 'like'> & { baseline?: string; like?: string };

export function addGate(program: Command): void {
  const command = addTargetFlags(
    program.command('gate').description('run every phase and check, and approve or block the deploy'),
  );
  addFlags(command, 'Cliff', sweepFlags());
  addFlags(command, 'Gate', [
    numberFlag('--peak-rate <n>', "production's highest rate, which sets every load"),
    numberFlag('--concurrency <n>', 'requests in flight at peak, without --peak-rate (default 100)'),
    durationFlag('--duration <time>', 'the length of each load phase (default 10s, or more if needed)'),
    numberFlag(
      '--rate <n>',
      'requests a second in the steady phase (default half of the peak throughput, at most 1000)',
    ),
    checkFlag('peak.p99 < 1s'),
    listFlag('--skip-check <name>', 'the checks to skip: a phase (data), a metric (stall) or both (peak.p95)'),
    textFlag('--baseline <file>', "an earlier gate's result.json; a regression from it blocks the deploy"),
  ]);
  addFlags(command, 'Tuning', [
    maxInFlightFlag(),
    threadsFlag(),
    numberFlag(
      '--light-rate <n>',
      "light users' requests a second in the blast phase (default 40% of what a probe sustains)",
    ),
    shareFlag(
      '--heavy-share <share>',
      "heavy users' requests in the blast phase, as a share of --light-rate (default 5%)",
    ),
    textFlag('--like <file>', 'a profile that the data must match (default the one given to gen)'),
  ]);
  addClusterFlags(command).action(async ({ baseline, like, ...flags }: GateFlags) => {
    const [{ prepareGate }, { runTargets }, { readProfile }, { readResult }] = await Promise.all([
      import('../../acceptance/commands/gate.js'),
      import('../run-targets.js'),
      import('../../files/json.js'),
      import('../../acceptance/upgrade.js'),
    ]);
    const earlier = baseline === undefined ? undefined : await readResult(baseline);
    const profile = like === undefined ? undefined : await readProfile(like);
    await runTargets<GateOptions>(command, flags, {
      prepare: prepareGate,
      complete: ({ options, config }) => ({
        ...options,
        production: config.production,
        baseline: earlier,
        like: profile,
      }),
      baseline,
    });
  });
}
