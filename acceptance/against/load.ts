import { type BlockPlan, PairedBlocks } from '../../stress/experiments/paired/blocks.js';
import type { PhaseRun } from '../../stress/load/session.js';
import { bandOf, type Traffic } from '../../stress/population/population.js';
import { type JudgedCheck, worstOf } from '../checks/judge.js';
import { needsTime, nextLookMs } from '../phases/looks.js';
import type { Run } from '../run.js';
import { judgeBlocks } from './blocks.js';
import { type Comparison, isNarrowFailure, wantsMorePairs } from './ratio.js';

/** A phase of the candidate, and the results of its own checks in their order. */
export interface JudgedLoad {
  phase: PhaseRun;
  results: JudgedCheck[];
}

export interface PairedLoad {
  plan: BlockPlan;
  traffic: Traffic;
  comparisons: Comparison[];
  stallDecided: boolean;
  /** The longest time to which the phase is extended. It is absent if the phase must not be extended. */
  maxDurationMs?: number;
  /** Judges the candidate's own checks on a phase. */
  judge(phase: PhaseRun): JudgedCheck[];
  /** Sends the load to the candidate alone and without pauses, and records it. */
  sendUnbroken(): Promise<JudgedLoad>;
}

/** The phase is extended at most twice, each time by this factor. */
const GROWTH = [3, 2];

const hasFailed = (checks: JudgedCheck[]): boolean => checks.some(({ outcome }) => outcome === 'fail');

/** What the blocks saw must not be erased by the unbroken load, but a lack of time may be. */
function combined(inBlocks: JudgedCheck[], unbroken: JudgedCheck[]): JudgedCheck[] {
  return unbroken.map((check, index) => {
    const earlier = inBlocks[index];
    return earlier && !needsTime(earlier) ? worstOf([check, earlier]) : check;
  });
}

/**
 * Sends a phase of load to both sides in turns, records it, and compares the sides. If the pauses between the blocks may
 * have hidden a queue, the candidate's own checks are judged on an unbroken load as well.
 */
export async function loadInTurns(
  run: Run,
  against: NonNullable<Run['against']>,
  load: PairedLoad,
): Promise<JudgedLoad & { compared: JudgedCheck[] }> {
  const { plan, traffic, comparisons, stallDecided, maxDurationMs = 0, judge } = load;
  const { session, population } = run;
  const sides = { candidate: run, current: against.run };
  for (const side of Object.values(sides)) await side.waitForQueueToDrain();
  const blocks = new PairedBlocks(
    session,
    { candidate: (block) => run.sendBlock(block, traffic), current: (block) => against.run.sendBlock(block, traffic) },
    { ...plan, keepsAnswers: run.answerReview !== undefined },
    population ? bandOf(population.user(population.heavy.from).events) : Number.POSITIVE_INFINITY,
  );

  const lookedMs: number[] = [];
  for (let { durationMs } = plan; ; ) {
    await blocks.runUntil(durationMs);
    const candidate = run.withTraffic(blocks.phaseOf('candidate'), traffic);
    const current = run.withTraffic(blocks.phaseOf('current'), traffic);
    const paired = { pairs: blocks.pairs, candidate, current, stallDecided };
    const compared = comparisons.flatMap((comparison) => judgeBlocks(comparison, against, paired));
    const results = judge(candidate);
    const isOver = hasFailed(results) || session.signal?.aborted === true;
    const needsUnbroken = !isOver && results.length > 0 && blocks.series.candidate.mayHideQueue;

    const lastMs = durationMs ?? Number.POSITIVE_INFINITY;
    const forPairs = compared.some(wantsMorePairs) ? lastMs * (GROWTH[lookedMs.length] ?? 0) : 0;
    lookedMs.push(lastMs);
    const forChecks = needsUnbroken ? 0 : (nextLookMs(results, lookedMs, maxDurationMs) ?? 0);
    durationMs = Math.min(maxDurationMs, Math.max(forPairs, forChecks));
    const isRegression = hasFailed(compared.filter((check) => !isNarrowFailure(check)));
    if (!isOver && !isRegression && durationMs > lastMs) continue;

    const name = needsUnbroken ? `${plan.name}-blocks` : plan.name;
    run.recordLoad({ ...candidate, name });
    against.run.recordLoad({ ...current, name });
    if (!needsUnbroken) return { phase: candidate, results, compared };
    const unbroken = await load.sendUnbroken();
    return { phase: unbroken.phase, results: combined(results, unbroken.results), compared };
  }
}
