import { runBlast } from '../../stress/experiments/blast.js';
import { judgeBlastCrash } from '../checks/liveness.js';
import { judgeBlast } from '../checks/parts.js';
import type { GatePhase } from './phase.js';

/** Measures how much heavy users slow down light users. It has no default check, but a crash in it blocks. */
export const blastPhase: GatePhase = {
  names: ['blast'],
  kind: 'chosen-users',
  defaultChecks: () => [],
  reported: [{ phase: 'blast', metric: 'ratio' }],
  async run({ run, settings, baseline }) {
    await run.waitForQueueToDrain();
    const blast = await runBlast(run.session, run.requirePopulation(), {
      durationMs: settings.durationMs,
      heavyShare: settings.heavyShare,
      lightRate: settings.lightRate ?? baseline?.blast?.lightRate,
    });
    run.record(blast.alone, blast.mixed, blast.heavy);
    return { blast: blast.result, checksAfter: judgeBlastCrash(blast), judge: (check) => judgeBlast(check, blast) };
  },
};
