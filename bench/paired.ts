// Gates the reference service against itself, and the join against precomputed features, on real sockets, while another
// thread keeps a core busy in bursts. Prints the table of docs/pull-requests.md.
// Usage: npm run build && npx jiti bench/paired.ts DB [RUNS], where DB is from "cliffgate gen".

import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join, resolve } from 'node:path';
import { text } from 'node:stream/consumers';
import { Worker } from 'node:worker_threads';
import type { Result } from '../schemas/result.js';
import { freePort } from '../test/support/ports.js';

const MAIN = resolve('dist/cli/main.js');
const db = resolve(process.argv[2] ?? 'cliffgate.db');
const runs = Number(process.argv[3] ?? 10);

/** Busy and idle periods each last from 0.2 to 3 seconds. */
const BURSTS = `
  const periodMs = () => 200 + 2800 * Math.random();
  const burst = () => {
    for (const endAt = Date.now() + periodMs(); Date.now() < endAt; );
    setTimeout(burst, periodMs());
  };
  burst();`;

async function targetWith(features: string): Promise<object> {
  const port = await freePort();
  return {
    url: `http://127.0.0.1:${port}/features/{{user.id}}`,
    start: `"${process.execPath}" "${MAIN}" serve --db "${db}" --port ${port} --features ${features}`,
  };
}

async function gate(features: string): Promise<void> {
  const cwd = mkdtempSync(join(tmpdir(), 'cliffgate-paired-'));
  const targets = { main: await targetWith('precomputed'), candidate: await targetWith(features) };
  writeFileSync(join(cwd, 'cliffgate.yaml'), JSON.stringify({ db, target: { wait: '3m' }, targets, against: 'main' }));
  const child = spawn(process.execPath, [MAIN, 'gate', '--json'], { cwd, stdio: ['ignore', 'pipe', 'pipe'] });
  const [output, log] = await Promise.all([text(child.stdout), text(child.stderr), once(child, 'close')]);
  rmSync(cwd, { recursive: true });
  if (output === '') throw new Error(`The gate gave no result:\n${log.slice(-2000)}`);
  const { verdict, checks, durationMs }: Result = JSON.parse(output);
  const p95 = checks.find(({ kind, phase, metric }) => kind === 'against' && phase === 'peak' && metric === 'p95');
  const [ratio, low, high] = [p95?.observed, p95?.low, p95?.high].map((figure) => figure?.toFixed(2));
  const others = checks.filter(({ outcome }) => outcome === 'fail' || outcome === 'inconclusive');
  const cells = [features, verdict, `${ratio} (${low} to ${high})`, `${Math.round(durationMs / 1000)} s`];
  console.log(
    `| ${[...cells, others.map(({ expression, observed }) => `${expression}: ${observed?.toPrecision(3)}`).join('; ')].join(' | ')} |`,
  );
}

const burner = new Worker(BURSTS, { eval: true });
console.log(
  '| Candidate | Verdict | p95 in peak, over main | Time | Checks that did not pass |\n|---|---|---|---|---|',
);
try {
  for (let run = 0; run < runs; run++) await gate('precomputed');
  await gate('join');
} finally {
  await burner.terminate();
}
