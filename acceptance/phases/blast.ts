import { runBlast } from '../../stress/experiments/blast.js';
import { judgeBlastCrash } from '../checks/liveness.js';
import { judgeFailuresIn, judgeLightLatency } from '../checks/other-phases.js';
import { judgeBlast } from '../checks/parts.js';
import { blastWarnings } from '../warnings.js';
import type { GatePhase } from './phase.js';
import { MODERATE_SHARE, moderateConcurrency } from './rates.js';

/** Measures how much heavy users slow down light users. That has no default check, but failures and slow light users block. */
export const blastPhase: GatePhase = {
  names: ['blast'],
  kind: 'chosen-users',
  defaultChecks: () => [],
  reported: [{ phase: 'blast', metric: 'ratio' }],
  async run({ run, settings, baseline, checks, loadChecks, shortenedMs: offeredMs }) {
    // A short blast can understate the ratio, so a check on the ratio gets the whole time.
    const shortenedMs = checks.length === 0 ? offeredMs : undefined;
    await run.waitForQueueToDrain();
    const blast = await runBlast(run.session, run.requirePopulation(), {
      durationMs: shortenedMs ?? settings.durationMs,
      probeConcurrency: moderateConcurrency(settings.concurrency),
      maxProbes: shortenedMs ? 1 : undefined,
      keepsAnswers: run.answerReview !== undefined,
      heavyShare: settings.heavyShare,
      lightRate:
        settings.lightRate ?? (settings.peakRate && MODERATE_SHARE * settings.peakRate) ?? baseline?.blast?.lightRate,
    });
    const phases = [blast.alone, blast.mixed, blast.heavy];
    run.record(...phases);
    return {
      blast: blast.result,
      warnings: blastWarnings(blast.result, shortenedMs),
      checksAfter: [
        ...judgeBlastCrash(blast),
        ...judgeFailuresIn('blast', phases, loadChecks),
        ...judgeLightLatency(blast.alone, loadChecks, run.session.target.describe().timeoutMs),
      ],
      judge: (check) => judgeBlast(check, blast),
    };
  },
};
