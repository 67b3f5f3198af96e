import { nextLookMs } from '../../acceptance/phases/looks.js';
import type { Outcome } from '../../schemas/result.js';
import type { PhaseRun } from '../../stress/load/session.js';
import { type Random, randomOf, standardNormal } from '../../values/random.js';
import { judge, phaseOf, type SimulatedSample } from './phase.js';

/** A source of latencies whose true p95 is known from a formula. */
export interface LatencyDistribution {
  name: string;
  samples: number;
  trueP95Ms: number;
  /** `scale` makes the run that many times as long. */
  run(random: Random, scale?: number): PhaseRun;
}

const SERVICE_MS = 10;
const SPACING_MS = 20;
const Z_95 = 1.6448536;

const exponential = (random: Random, mean: number): number => -mean * Math.log(random());

function spaced(samples: number, latencyAt: (progress: number) => number): PhaseRun {
  const all = Array.from({ length: samples }, (_, index) => ({
    atMs: index * SPACING_MS,
    latencyMs: latencyAt(index / samples),
  }));
  return phaseOf(samples * SPACING_MS, all);
}

export function independent(samples: number): LatencyDistribution {
  return {
    name: 'independent',
    samples,
    trueP95Ms: SERVICE_MS * Math.log(20),
    run: (random, scale = 1) => spaced(scale * samples, () => exponential(random, SERVICE_MS)),
  };
}

/** Log-normal latencies that rise by 20% during the phase. The true p95 is taken at the middle of the phase. */
export function drifting(samples: number): LatencyDistribution {
  const sigma = 0.3;
  return {
    name: 'steady, drifting slowly by 20%',
    samples,
    trueP95Ms: 1.1 * SERVICE_MS * Math.exp(sigma * Z_95),
    run: (random, scale = 1) =>
      spaced(
        scale * samples,
        (progress) => SERVICE_MS * (1 + 0.2 * progress) * Math.exp(sigma * standardNormal(random(), random())),
      ),
  };
}

/**
 * An M/M/1 queue that starts empty, as a phase does. The time that a request spends in it is exponentially distributed.
 */
export function queue(busy: number, samples: number): LatencyDistribution {
  return {
    name: `M/M/1 queue, ${Math.round(100 * busy)}% busy`,
    samples,
    trueP95Ms: (SERVICE_MS * Math.log(20)) / (1 - busy),
    run(random, scale = 1) {
      let atMs = 0;
      let freeAtMs = 0;
      const all = Array.from({ length: scale * samples }, (): SimulatedSample => {
        atMs += exponential(random, SERVICE_MS / busy);
        freeAtMs = Math.max(freeAtMs, atMs) + exponential(random, SERVICE_MS);
        return { atMs, latencyMs: freeAtMs - atMs };
      });
      return phaseOf(atMs + 1, all);
    },
  };
}

/** The shares of runs with each outcome of the check `p95 < limit`. The true p95 is at the limit, at half of it, or at double. */
export interface OutcomeShares {
  approvedAtLimit: number;
  blockedAtLimit: number;
  approvedAtHalf: number;
  blockedAtHalf: number;
  blockedAtDouble: number;
}

const MAX_DURATION_MS = 300_000;

/** Judges a first run. If `extend` is set, it then takes the further looks that a gate without a duration would take. */
function outcomeOf(distribution: LatencyDistribution, first: PhaseRun, limitMs: number, extend?: Random): Outcome {
  const expression = `p95 < ${limitMs.toFixed(3)}ms`;
  let result = judge(expression, first);
  const lookedMs = [first.durationMs];
  while (extend) {
    const nextMs = nextLookMs([result], lookedMs, MAX_DURATION_MS);
    if (nextMs === undefined) break;
    lookedMs.push(nextMs);
    result = judge(expression, distribution.run(extend, nextMs / first.durationMs));
  }
  return result.outcome;
}

export function calibrate(distribution: LatencyDistribution, runs: number, isExtended = false): OutcomeShares {
  const counts: OutcomeShares = {
    approvedAtLimit: 0,
    blockedAtLimit: 0,
    approvedAtHalf: 0,
    blockedAtHalf: 0,
    blockedAtDouble: 0,
  };
  for (let seed = 0; seed < runs; seed++) {
    const random = randomOf(seed, distribution.name);
    const first = distribution.run(random);
    const outcomeAt = (factor: number): Outcome =>
      outcomeOf(distribution, first, factor * distribution.trueP95Ms, isExtended ? random : undefined);
    const atLimit = outcomeAt(1);
    const atHalf = outcomeAt(2);
    counts.approvedAtLimit += Number(atLimit === 'pass');
    counts.blockedAtLimit += Number(atLimit === 'fail');
    counts.approvedAtHalf += Number(atHalf === 'pass');
    counts.blockedAtHalf += Number(atHalf === 'fail');
    counts.blockedAtDouble += Number(outcomeAt(0.5) === 'fail');
  }
  for (const key of Object.keys(counts) as (keyof OutcomeShares)[]) counts[key] /= runs;
  return counts;
}
