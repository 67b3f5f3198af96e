import type { Command } from 'commander';
import type { CliffOptions } from '../../acceptance/commands/cliff.js';
import { addFlags, addTargetFlags, checkFlag, skipExerciseFlag, sweepFlags } from '../flags.js';
import type { RunFlags } from '../run-targets.js';

export function addCliff(program: Command): void {
  const command = addTargetFlags(program.command('cliff').description('find the event count at which latency breaks'));
  addFlags(command, 'Cliff', [...sweepFlags(), checkFlag('cliff.events > 5000'), skipExerciseFlag()]).action(
    async (flags: RunFlags<CliffOptions>) => {
      const [{ prepareCliff }, { runTargets }] = await Promise.all([
        import('../../acceptance/commands/cliff.js'),
        import('../run-targets.js'),
      ]);
      await runTargets(command, flags, { prepare: prepareCliff });
    },
  );
}
