import { readdirSync } from 'node:fs';
import { beforeAll, describe, expect, test } from 'vitest';
import { generate } from '../../index.js';
import { checking, run, runJson, skipping, words } from '../support/cli.js';
import { engines } from '../support/engines.js';
import { scratchFolder } from '../support/scratch.js';

/** The median latency of the heaviest users' first requests, as a multiple of the light users' in the same sweep. */
function heavyToLightRatio({ cliff }) {
  const medians = cliff.bands.map(({ first }) => first.p50Ms).filter((ms) => ms !== null);
  // The middle of three bands is taken at each end, so that one pause of the machine changes neither.
  const middleOf = (three) => three.toSorted((a, b) => a - b)[1];
  return middleOf(medians.slice(-3)) / middleOf(medians.slice(0, 3));
}

describe.each(engines)('the reference service on $name', (engine) => {
  let db;
  // Heavy users with up to 40,000 events make the join slow on any machine.
  beforeAll(async () => {
    ({ db } = await engine.fresh());
    await generate({ db, users: 10_000, avgEvents: 30, maxEvents: 40_000 });
  });
  const gate = (features, ...more) => runJson(words(`gate --reference --features ${features} --db ${db}`, ...more));

  test('the join is blocked, with a cliff and a large blast radius', async () => {
    const { code, result, checks } = await gate(
      'join',
      ...words('--duration 2s --slo 20ms --sweep-duration 6s --heavy-share 20%'),
      ...skipping('moderate', 'steady'),
    );
    expect([code, checks['peak.p95 < 300ms'].outcome]).toEqual([1, 'fail']);
    expect(result).toMatchObject({
      target: { reference: 'join' },
      population: { users: 10_000, events: 300_000, max: 40_000 },
      cliff: { status: 'found' },
    });
    expect(heavyToLightRatio(result)).toBeGreaterThan(10);
    expect(result.cliff.serverTimingMs.query).toBeGreaterThan(result.cliff.serverTimingMs.pool);
    // The p95 is null if light users time out behind the heavy ones.
    expect(result.blast.lightMixedP95Ms ?? Number.POSITIVE_INFINITY).toBeGreaterThan(
      3 * (result.blast.lightAloneP95Ms ?? Number.NaN),
    );
  });

  test('precomputed features are approved, and are as fast for heavy users as for light ones', async () => {
    const { code, result, phases } = await gate(
      'precomputed',
      ...words('--rate 200 --duration 3s'),
      // A check is judged on a confidence bound. At peak load, one pause of the machine can widen the bound of the p95 to
      // twenty times its value. So the peak's observed p95 is asserted below instead.
      ...skipping('blast', 'moderate', 'peak.p95'),
      ...checking('steady.p50 < 20ms', 'steady.p95 < 1s', 'stall < 2s'),
    );
    expect(result.checks.filter(({ outcome }) => !/pass|skipped/.test(outcome))).toEqual([]);
    expect([code, result.verdict, result.cliff.status, phases.edge.sent]).toEqual([0, 'approved', 'none', 5]);
    expect(phases.peak.latencyMs.p95).toBeLessThan(500);
    expect(result.cliff.testedUpTo).toBe(40_000);
    expect(heavyToLightRatio(result)).toBeLessThan(5);
  });
});

test('the demo blocks the join, applies the number that the gate printed, and leaves no files', async () => {
  const scratch = scratchFolder();
  const { code, stdout, cwd } = await run(['demo'], { env: { TMPDIR: scratch } });
  const [generated, join, hybrid] = stdout.split(/^[23]\. /m);
  expect(generated).toMatch(/events +900,000/);
  expect(join).toMatch(/--features join --slo 20ms.*Cliff at [\d,]+ events.*\nBLOCKED/s);
  const printed = /at or above ([\d,]+) events/.exec(join)[1].replaceAll(',', '');
  expect(hybrid).toContain(`--features hybrid --precompute-above ${printed} `);
  // One pause of the machine can leave a phase of two seconds inconclusive, but must never block it.
  expect(hybrid).toMatch(/\nAPPROVED.*own advice it was approved|\nINCONCLUSIVE.*advice it was inconclusive/s);
  expect([code, readdirSync(cwd), readdirSync(scratch)]).toEqual([0, [], []]);
});
