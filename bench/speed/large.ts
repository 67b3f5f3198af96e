import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import type { PhaseResult } from '../../schemas/result.js';
import { withNginx } from './load.js';
import { CLIFFGATE, compare, rounds, timed } from './measure.js';

const BYTES = 4_000_000;
const LOADS = [
  ['--concurrency', '10'],
  ['--rate', '50'],
];

/** Measures how much slower a large response looks because it is JSON. nginx serves the same bytes under two names. */
export function large(folder: string): Promise<void> {
  const vector = Array.from({ length: BYTES / 9 }, (_, index) => Number(Math.abs(Math.sin(index)).toFixed(6)));
  const json = JSON.stringify({ features: { vector } });
  writeFileSync(join(folder, 'json'), json);
  // cliffgate tries to parse a body whatever its content type, so the text must not start like JSON.
  writeFileSync(join(folder, 'text'), `x${json.slice(1)}`);
  const server = (port: number): string =>
    `listen 127.0.0.1:${port}; root ${folder}; sendfile on; location /json { default_type application/json; }`;

  async function measure(origin: string): Promise<void> {
    for (const load of LOADS) {
      const phases = { json: [] as PhaseResult[], text: [] as PhaseResult[] };
      const run = (name: keyof typeof phases) => (): number => {
        const flags = ['--url', `${origin}/${name}?user={{user.id}}`, '--population', 'users.csv', '--duration', '5s'];
        const [phase] = JSON.parse(timed([...CLIFFGATE, 'stress', '--json', ...flags, ...load], folder).stdout).phases;
        if (phase.failed + phase.notSent > 0) throw new Error('Some requests failed or were not sent.');
        phases[name].push(phase);
        return phase.latencyMs.p50;
      };
      console.log(`  ${load.join(' ')}`);
      compare(await rounds({ 'JSON p50': run('json'), 'text p50': run('text') }), 'ms', ['JSON p50', 'text p50']);
      const p95 = (name: keyof typeof phases): number[] =>
        phases[name].map(({ latencyMs }) => latencyMs.p95 ?? Number.NaN);
      compare({ 'JSON p95': p95('json'), 'text p95': p95('text') }, 'ms', ['JSON p95', 'text p95']);
    }
  }

  return withNginx(folder, measure, server);
}
