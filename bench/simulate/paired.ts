// Runs whole paired comparisons in virtual time, on a machine whose speed drifts by a factor of two.

import { mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { powerLawCounts } from '../../generator/power-law.js';
import { virtualCliff, virtualGate, virtualPool, virtualStress } from '../../test/support/virtual.js';
import { randomOf, standardNormal } from '../../values/random.js';

/** Returns how many times slower than its best the machine is at a time. */
type Drift = (ms: number) => number;

export interface PairedSetup {
  name: string;
  run: typeof virtualStress;
  options: object;
  drift(seed: number): Drift;
}

const USERS = 5000;
const COUNTS = Array.from(powerLawCounts(USERS, 45, 5000));
const HEAVY_FROM = COUNTS.toSorted((a, b) => b - a)[USERS / 100 - 1] as number;

/** The speed swings smoothly, with a period of 3 to 20 seconds. */
function waves(seed: number): Drift {
  const random = randomOf(seed, 'waves');
  const periodMs = 3000 + 17_000 * random();
  const offset = random();
  return (ms) => 2 ** ((1 + Math.sin(2 * Math.PI * (ms / periodMs + offset))) / 2);
}

/** The machine jumps between full and half speed, on average every two seconds. */
function bursts(seed: number): Drift {
  const random = randomOf(seed, 'bursts');
  let isSlow = random() < 0.5;
  let nextMs = 0;
  return (ms) => {
    for (; nextMs <= ms; nextMs += 2000 * Math.log(1 / random())) isSlow = !isSlow;
    return isSlow ? 2 : 1;
  };
}

/** A service with four workers. A request takes 10 ms and 0.01 ms for each event, and scatters by 30%. */
function service(seed: number, name: string, drift: Drift, slowdownOf: (events: number) => number) {
  const random = randomOf(seed, name);
  const pool = virtualPool(4);
  return (request: { events: number; at: number }): number => {
    const scatter = Math.exp(0.3 * standardNormal(random(), random()));
    return pool(request, (10 + request.events / 100) * scatter * drift(request.at) * slowdownOf(request.events));
  };
}

const GATE = { concurrency: 10, sloMs: 50, skipChecks: ['blast'], checks: ['p95 < 5s'] };

export const PAIRED_SETUPS: PairedSetup[] = [
  { name: '`stress --concurrency 10`, smooth drift', run: virtualStress, options: { concurrency: 10 }, drift: waves },
  { name: '`stress --concurrency 10`, bursts', run: virtualStress, options: { concurrency: 10 }, drift: bursts },
  { name: '`stress --rate 50`, bursts', run: virtualStress, options: { rate: 50 }, drift: bursts },
  {
    name: '`stress --concurrency 10 --duration 10s`, bursts',
    run: virtualStress,
    options: { concurrency: 10, durationMs: 10_000 },
    drift: bursts,
  },
  { name: '`cliff`, bursts', run: virtualCliff, options: { sloMs: 50 }, drift: bursts },
  { name: '`gate`, bursts', run: virtualGate, options: GATE, drift: bursts },
];

const SLOWDOWNS = {
  equal: () => 1,
  everyone: () => 1.25,
  heavyUsers: (events: number) => (events >= HEAVY_FROM ? 2 : 1),
};

/** Returns the share of runs in which equal services are not approved, and those in which each slowdown is blocked. */
export async function pairedErrorRates(
  { run, options, drift: driftOf }: PairedSetup,
  runs: number,
): Promise<Record<keyof typeof SLOWDOWNS, number>> {
  const folder = mkdtempSync(join(tmpdir(), 'cliffgate-calibrate-'));
  const population = join(folder, 'users.csv');
  writeFileSync(population, `id,events\n${COUNTS.map((events, index) => `u${index},${events}\n`).join('')}`);
  const shareOf = async (
    slowdownOf: (events: number) => number,
    counts: (verdict: string) => boolean,
  ): Promise<number> => {
    let count = 0;
    for (let seed = 0; seed < runs; seed++) {
      const drift = driftOf(seed);
      const current = service(seed, 'current', drift, SLOWDOWNS.equal);
      const { result } = await run(service(seed, 'candidate', drift, slowdownOf), {
        ...options,
        population,
        seed,
        current,
      });
      count += Number(counts(result.verdict));
    }
    return count / runs;
  };
  try {
    return {
      equal: await shareOf(SLOWDOWNS.equal, (verdict) => verdict !== 'approved'),
      everyone: await shareOf(SLOWDOWNS.everyone, (verdict) => verdict === 'blocked'),
      heavyUsers: await shareOf(SLOWDOWNS.heavyUsers, (verdict) => verdict === 'blocked'),
    };
  } finally {
    rmSync(folder, { recursive: true });
  }
}
