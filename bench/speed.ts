// Measures the figures of docs/performance.md. It needs Linux, two idle cores, and the tools that each part names.
// Usage: npm run bench [-- sqlite postgres like million population init load large gate scale grpc worker help]
// CLIFFGATE_BENCH_POSTGRES is the URL of a database whose tables may be dropped.

import { mkdtempSync, rmSync } from 'node:fs';
import { cpus, tmpdir } from 'node:os';
import { join } from 'node:path';
import { gate } from './speed/gate.js';
import { like, million, population, postgres, sqlite } from './speed/gen.js';
import { grpc } from './speed/grpc.js';
import { init } from './speed/init.js';
import { large } from './speed/large.js';
import { load } from './speed/load.js';
import { CLIFFGATE, compare, rounds, timed } from './speed/measure.js';
import { scale } from './speed/scale.js';
import { worker } from './speed/worker.js';

async function help(): Promise<void> {
  const ms =
    (...line: string[]) =>
    (): number =>
      1000 * timed(line).seconds;
  compare(
    await rounds({ '--help': ms(...CLIFFGATE, '--help'), 'node -e 0': ms(process.execPath, '-e', '0') }, 21),
    'ms',
    ['--help', 'node -e 0'],
  );
}

const PARTS: Record<string, (folder: string) => Promise<void>> = {
  sqlite,
  postgres,
  like,
  million,
  population,
  init,
  load,
  large,
  gate,
  scale,
  grpc,
  worker,
  help,
};

console.log(`${cpus().length} cores of ${cpus()[0]?.model}, Node ${process.versions.node}`);
for (const name of process.argv.length > 2 ? process.argv.slice(2) : Object.keys(PARTS)) {
  const folder = mkdtempSync(join(tmpdir(), 'cliffgate-bench-'));
  console.log(`\n${name}`);
  try {
    const part = PARTS[name];
    if (!part) throw new Error(`The parts are ${Object.keys(PARTS).join(', ')}.`);
    await part(folder);
  } catch (error) {
    console.log(`  Not measured: ${error instanceof Error ? error.message : error}`);
    process.exitCode = 1;
  } finally {
    rmSync(folder, { recursive: true });
  }
}
