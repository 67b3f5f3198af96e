// Prints the tables of docs/verdicts.md, docs/cliff.md and docs/pull-requests.md. The runs are seeded, so every machine prints the same.
// Usage: npm run calibrate [-- RUNS]

import { accuracy, powerLawPopulation, SERVICES } from './simulate/cliffs.js';
import { calibrate, drifting, independent, type LatencyDistribution, queue } from './simulate/latencies.js';
import { PAIRED_SETUPS, pairedErrorRates } from './simulate/paired.js';

const runs = Number(process.argv[2] ?? 1000);
const percent = (share: number): string => `${(100 * share).toFixed(1)}%`;
const row = (...cells: string[]): void => console.log(`| ${cells.join(' | ')} |`);

function header(...cells: string[]): void {
  row(...cells);
  console.log(`|${'---|'.repeat(cells.length)}`);
}

function printOutcomes(title: string, distributions: LatencyDistribution[], isExtended: boolean): void {
  console.log(`\np95 < limit, ${title}, ${runs} runs each\n`);
  header(
    'Latencies',
    'Samples',
    'At the limit: approved',
    'At the limit: blocked',
    'Half the limit: approved',
    'Half the limit: blocked',
    'Twice the limit: blocked',
  );
  for (const distribution of distributions) {
    const shares = Object.values(calibrate(distribution, runs, isExtended));
    row(distribution.name, distribution.samples.toLocaleString('en-US'), ...shares.map(percent));
  }
}

const shortRuns = [queue(0.9, 2000), queue(0.9, 200)];
printOutcomes(
  'with a fixed duration',
  [independent(2000), queue(0.5, 2000), queue(0.8, 10_000), queue(0.9, 50_000), drifting(2000), ...shortRuns],
  false,
);
// A default phase starts with 10 s, which gives about this many samples.
printOutcomes('extended until settled', [independent(500), queue(0.5, 500), queue(0.8, 800), queue(0.9, 900)], true);

const sweeps = Math.ceil(runs / 5);
const population = powerLawPopulation(100_000, 45, 50_000);
console.log(`\nThe cliff, ${sweeps} sweeps each\n`);
header('Service', 'True cliff', 'Within 10%, or none', 'Interval holds the truth', 'Shape reported');
for (const service of SERVICES) {
  const { right, covered, shapes } = await accuracy(service, population, sweeps);
  const named = [...shapes].sort(([, a], [, b]) => b - a).map(([shape, share]) => `${shape} ${percent(share)}`);
  row(
    service.name,
    service.truth?.toLocaleString('en-US') ?? 'none',
    percent(right),
    service.truth ? percent(covered) : '',
    named.join(', '),
  );
}

const comparisons = Math.ceil(runs / 10);
console.log(`\nPaired comparisons, ${comparisons} runs each\n`);
header(
  'Command, and how the speed drifts',
  'Equal: not approved',
  '25% slower: blocked',
  'Heavy users twice as slow: blocked',
);
for (const setup of PAIRED_SETUPS)
  row(setup.name, ...Object.values(await pairedErrorRates(setup, comparisons)).map(percent));
