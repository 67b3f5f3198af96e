import type { BlockPair } from '../../stress/experiments/paired/blocks.js';
import type { BlockFigures } from '../../stress/experiments/paired/figures.js';
import type { Sides } from '../../stress/experiments/paired/order.js';
import type { PhaseRun } from '../../stress/load/session.js';
import type { Pair } from '../../stress/metrics/statistics/ratio.js';
import { type Latencies, p95RatioOf } from '../../stress/metrics/statistics/tail-ratio.js';
import { isSaturated } from '../../stress/metrics/summary.js';
import { bandRange } from '../../stress/population/population.js';
import { isJudgedOnFirstToken, type TargetDescription } from '../../targets/target.js';
import { inconclusive, type JudgedCheck, withReasons } from '../checks/judge.js';
import { LONG_MS } from '../checks/stability.js';
import { judgeFailures } from './failures.js';
import type { ComparisonRules } from './plan.js';
import { type Comparison, judgeRatio, judgeTail, judgeWithParts } from './ratio.js';

// Judges the pairs of blocks of one phase of load.

const HEAVY_LATENCY = 'heavy.p50';

/** A long silence of the candidate matters if it is this many times as long as the current version's longest. */
const STALL_FACTOR = 3;

export interface PairedPhase extends Sides<PhaseRun> {
  pairs: BlockPair[];
  /** Whether the user has said how long a stall may last. */
  stallDecided: boolean;
}

/** The figures on which a phase of load may be compared. */
export function blockComparisons(phase: string, target: TargetDescription, withHeavyUsers = false): Comparison[] {
  const metrics = [
    'p50',
    'p95',
    ...(isJudgedOnFirstToken(target) ? ['ttft.p95'] : []),
    'throughput',
    'errorRate',
    ...(withHeavyUsers ? [HEAVY_LATENCY] : []),
  ];
  return metrics.map((metric) => ({ phase, metric }));
}

function pairsOf(pairs: BlockPair[], figureOf: (block: BlockFigures) => number | undefined): Pair[] {
  return pairs.map(({ candidate, current, isCandidateFirst }) => ({
    candidate: figureOf(candidate) ?? Number.NaN,
    current: figureOf(current) ?? Number.NaN,
    isCandidateFirst,
  }));
}

function tailsOf(pairs: BlockPair[], name: keyof BlockFigures['tails']): Sides<Latencies>[] {
  return pairs
    .map(({ candidate, current }) => ({ candidate: candidate.tails[name], current: current.tails[name] }))
    .filter(({ candidate, current }) => candidate.length > 0 && current.length > 0);
}

function judgeHeavyUsers(
  comparison: Comparison,
  rules: ComparisonRules,
  { pairs, candidate }: PairedPhase,
): JudgedCheck[] {
  if (!candidate.load.traffic) return [];
  const bands = new Set(pairs.flatMap((pair) => [...pair.candidate.heavyBands.keys()]));
  const parts = [...bands].map((band) => ({
    ...bandRange(band),
    pairs: pairsOf(pairs, ({ heavyBands }) => heavyBands.get(band)),
  }));
  const check = judgeWithParts(
    comparison,
    rules,
    pairsOf(pairs, ({ heavy }) => heavy),
    parts,
  );
  // If heavy users get too few of the requests to be compared, the phase's own figures are all that the user asked for.
  const isRare = candidate.load.traffic === 'uniform' || check.samples < pairs.length / 2;
  return [
    check.outcome === 'inconclusive' && isRare
      ? withReasons({ ...check, outcome: 'skipped' }, { code: 'few-heavy-pairs' })
      : check,
  ];
}

/** Looks for what the ratio of a typical block cannot show. */
function reviewPass(check: JudgedCheck, { candidate, current, stallDecided }: PairedPhase): JudgedCheck {
  const { notSent, scheduled, stallMs, stallWithoutLagMs } = candidate.recorder;
  if (notSent > 0) return inconclusive(check, { code: 'load-not-offered', counts: { notSent, scheduled } });
  if (check.metric === 'throughput' && isSaturated(candidate) && isSaturated(current))
    return withReasons({ ...check, outcome: 'skipped' }, { code: 'generator-set-pace' });
  const isLongStall = stallWithoutLagMs > Math.max(LONG_MS, STALL_FACTOR * current.recorder.stallMs);
  return check.metric === 'p95' && isLongStall && !stallDecided
    ? inconclusive(check, { code: 'long-silence', stallMs })
    : check;
}

/** Returns no check for a figure that the phase does not have, such as a throughput at a fixed rate. */
export function judgeBlocks(comparison: Comparison, rules: ComparisonRules, phase: PairedPhase): JudgedCheck[] {
  const { metric } = comparison;
  if (metric === 'errorRate') return [judgeFailures(comparison.phase, rules, phase.pairs)];
  if (metric === HEAVY_LATENCY) return judgeHeavyUsers(comparison, rules, phase);
  if (metric === 'throughput' && phase.candidate.load.rate !== undefined) return [];
  const name = metric as 'p50' | 'p95' | 'ttft.p95' | 'throughput';
  const byBlocks = judgeRatio(
    comparison,
    rules,
    pairsOf(phase.pairs, (block) => block[name]),
  );
  const check =
    name === 'p95' || name === 'ttft.p95'
      ? judgeTail(comparison, rules, p95RatioOf(tailsOf(phase.pairs, name)), byBlocks)
      : byBlocks;
  return [check.outcome === 'pass' ? reviewPass(check, phase) : check];
}
