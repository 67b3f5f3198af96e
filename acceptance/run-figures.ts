import { at, groupBy } from '../base/arrays.js';
import type { PhaseResult, Result, ServiceResult, Warning } from '../schemas/result.js';
import { probeContext } from '../stress/load/session.js';
import { detailsOf, rateLimitWarnings } from '../stress/metrics/breakdown.js';
import { streamWarnings, withDailyCost } from '../stress/metrics/stream-figures.js';
import { generatorWarnings, summarise } from '../stress/metrics/summary.js';
import { timelineOf } from '../stress/metrics/timeline.js';
import type { Run } from './run.js';

/** What a run measured of one service, in the form of the result. */
export interface RunFigures
  extends Pick<Result, 'transport' | 'usage' | 'requestMix' | 'failures' | 'nulls' | 'phases'> {
  target: NonNullable<Result['target']>;
  service?: ServiceResult;
  /** The warnings about the setup, and those about the load. */
  warnings: Record<'target' | 'load', Warning[]>;
}

interface FigureSources {
  /** When the run began, on its clock. */
  originAt: number;
  costRate?: number;
  /** The warnings of the threads or workers that sent the load. */
  shardWarnings: Warning[];
  /** Whether a check already says that the run measured nothing. */
  isExplained: boolean;
}

/** Only the phases of load get a timeline. The others send too few requests, or take turns with each other. */
function summarisePhases(run: Run, originAt: number): PhaseResult[] {
  return run.phases.map((phase) => {
    const hasTimeline = !phase.interleaved && !phase.isBrief && phase.recorder.sent > 0;
    return { ...summarise(phase, run.hasBands), timeline: hasTimeline ? timelineOf(phase, originAt) : undefined };
  });
}

/** Throws if the target's replies show that the run measured nothing. */
export async function figuresOf(
  run: Run,
  { originAt, costRate, shardWarnings, isExplained }: FigureSources,
): Promise<RunFigures> {
  const { target } = run.session;
  const extraUsers = run.population?.heaviestOfEachBand() ?? [];
  const review = (await target.capabilities.review?.wholeRun(extraUsers, probeContext(run.session), isExplained)) ?? {};
  const { summary, requestMix } = target.describe();
  const phases = summarisePhases(run, originAt);
  // Each thread has its own copy of the target, so the same warning can come several times.
  const fromTargets = groupBy([...(review.warnings ?? []), ...shardWarnings], ({ message }) => message);
  return {
    target: summary,
    transport: review.transport,
    usage: withDailyCost(review.usage, run.loads, costRate),
    requestMix,
    phases,
    ...detailsOf(run.phases, run.hasBands),
    service: await run.service?.usage(run.phases, originAt),
    warnings: {
      target: [...fromTargets.values()].map((same) => at(same, 0)),
      load: [
        ...streamWarnings(phases, review.usage),
        ...rateLimitWarnings(phases),
        ...phases.flatMap(generatorWarnings),
      ],
    },
  };
}
