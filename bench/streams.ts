// Measures the figures of docs/measurements.md for 1,000 open streams. It needs Linux's taskset and two idle cores.
// Usage: npx jiti bench/streams.ts
import { execFileSync, spawn } from 'node:child_process';
import { once } from 'node:events';
import { mkdtempSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { formatMs, formatNumber, formatShare } from '../base/quantities.js';
import type { Result } from '../schemas/result.js';

const FIRST_TOKEN_MS = 200;
const STREAM_MS = 5000;
const ROUNDS = 3;
const CASES = [
  { load: '--rate 200', chunkMs: 100 },
  { load: '--rate 200', chunkMs: 50 },
  { load: '--rate 200', chunkMs: 20 },
  { load: '--concurrency 1000', chunkMs: 100 },
];

function onCore(core: number, line: string): string[] {
  return ['-c', `${core}`, process.execPath, ...line.split(' ')];
}

async function measure({ load, chunkMs }: (typeof CASES)[number], out: string): Promise<string> {
  const tokens = (STREAM_MS - FIRST_TOKEN_MS) / chunkMs + 1;
  const planted = `node_modules/.bin/jiti bench/planted-streams.ts ${FIRST_TOKEN_MS} ${chunkMs} ${tokens}`;
  const server = spawn('taskset', onCore(1, planted));
  const nextOutput = async (): Promise<string> => `${await once(server.stdout, 'data')}`.trim();
  let result: Result;
  try {
    const target = `--url ${await nextOutput()} --protocol openai --model m --output-tokens ${tokens}`;
    const line = onCore(0, `dist/cli/main.js stress --json ${target} --duration 30s ${load} --out`);
    result = JSON.parse(`${execFileSync('taskset', [...line, out], { stdio: 'pipe' })}`);
  } finally {
    server.kill();
  }
  const [p50, p95]: [number, number] = JSON.parse(await nextOutput());
  const { stream, failed, generator } = result.phases[0] ?? {};
  const error = (ms: number | null | undefined, truthMs: number): string => formatMs((ms ?? Number.NaN) - truthMs);
  return [
    `${load}, ${formatNumber(1e6 / chunkMs)} chunks/s`,
    `error p50 ${error(stream?.ttftMs.p50, p50)}, p95 ${error(stream?.ttftMs.p95, p95)}`,
    `tpot p95 ${formatMs(stream?.tpotMs.p95 ?? Number.NaN)}`,
    `busy ${formatShare(generator?.loopShare ?? Number.NaN)}, failed ${failed}`,
    result.warnings.map(({ code }) => code).join(' '),
  ].join('; ');
}

const out = mkdtempSync(join(tmpdir(), 'cliffgate-bench-'));
try {
  for (let round = 0; round < ROUNDS; round++) for (const one of CASES) console.log(await measure(one, out));
} finally {
  rmSync(out, { recursive: true });
}
