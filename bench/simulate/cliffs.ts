import { powerLawCounts } from '../../generator/power-law.js';
import { describeCliff } from '../../stress/experiments/cliff/describe.js';
import { locateCliff } from '../../stress/experiments/cliff/locate.js';
import { Sweep } from '../../stress/experiments/cliff/sweep.js';
import { Population } from '../../stress/population/population.js';
import { type Random, randomOf, standardNormal } from '../../values/random.js';

/**
 * A simulated service. `truth` is the event count from which its p95 of first touches is over 200 ms, or null if it has
 * no cliff.
 */
export interface SimulatedService {
  name: string;
  truth: number | null;
  /** `progress` runs from 0 to 1 over the sweep's budget. */
  latencyMs(request: { events: number; first: boolean; random: Random; progress: number }): number;
}

const SLO = { limitMs: 200, quantile: 0.95 };
const SIGMA = 0.15;
/** At this median latency, the noise puts the p95 exactly on the SLO. */
const TYPICAL_AT_SLO_MS = SLO.limitMs / Math.exp(SIGMA * 1.6448536);
const BASE_MS = 5;

export const noise = (random: Random): number => Math.exp(SIGMA * standardNormal(random(), random()));

function growing(name: string, truth: number, power: number): SimulatedService {
  return {
    name,
    truth,
    latencyMs: ({ events, random }) =>
      (BASE_MS + (TYPICAL_AT_SLO_MS - BASE_MS) * (events / truth) ** power) * noise(random),
  };
}

export const SERVICES: SimulatedService[] = [
  { name: 'a step', truth: 5000, latencyMs: ({ events, random }) => (events >= 5000 ? 400 : BASE_MS) * noise(random) },
  growing('a straight line', 6000, 1),
  growing('a quadratic', 12_000, 2),
  {
    name: 'slow on first touch only',
    truth: 3000,
    latencyMs: ({ events, first, random }) => (first && events >= 3000 ? 350 : BASE_MS) * noise(random),
  },
  {
    name: 'flat, 1% random spikes',
    truth: null,
    latencyMs: ({ random }) => (random() < 0.01 ? 800 : BASE_MS) * noise(random),
  },
];

export function powerLawPopulation(users: number, mean: number, max: number): Population {
  const events = [...powerLawCounts(users, mean, max)];
  return new Population({ ids: events.map((_, index) => String(index)), events });
}

/** Runs the real sweep and cliff estimator on a simulated clock, with a timeout of 10 s. */
export async function sweepOf(
  service: Pick<SimulatedService, 'latencyMs'>,
  population: Population,
  seed: number,
  budgetMs = 60_000,
) {
  const random = randomOf(seed, 'service');
  const asked = new Set<string>();
  let clockMs = 0;
  const sweep = new Sweep(
    { population, slo: SLO, heavyLimitsMs: [500], touchedIds: new Set(), random: randomOf(seed, 'sweep') },
    {
      async send({ id, events }) {
        const latencyMs = Math.min(
          10_000,
          service.latencyMs({ events, first: !asked.has(id), random, progress: clockMs / budgetMs }),
        );
        asked.add(id);
        clockMs += latencyMs;
        return { latencyMs, failed: latencyMs === 10_000, lagMs: 0 };
      },
      budgetUsed: () => clockMs / budgetMs,
      isStopped: () => false,
    },
  );
  await sweep.run();
  const located = locateCliff(sweep.touches, SLO, sweep.isCensus);
  return { sweep, located, cliff: describeCliff(sweep.touches, located, SLO, population) };
}

/**
 * Returns the shares of runs that found the cliff within 10% (`right`), whose bounds held it (`covered`), and that
 * reported each shape. For a service without a cliff, a run is right if it reports none.
 */
export async function accuracy(
  service: SimulatedService,
  population: Population,
  runs: number,
): Promise<{ right: number; covered: number; shapes: Map<unknown, number> }> {
  const { truth } = service;
  let right = 0;
  let covered = 0;
  const shapes = new Map<unknown, number>();
  for (let seed = 0; seed < runs; seed++) {
    const { status, events, low, high, shape } = (await sweepOf(service, population, seed)).cliff;
    right += Number(truth === null ? status === 'none' : Math.abs((events ?? 0) / truth - 1) <= 0.1);
    covered += Number(truth !== null && (low ?? Number.NaN) <= truth && truth <= (high ?? Number.NaN));
    shapes.set(shape, (shapes.get(shape) ?? 0) + 1 / runs);
  }
  return { right: right / runs, covered: covered / runs, shapes };
}
