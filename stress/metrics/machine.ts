import { availableParallelism, cpus } from 'node:os';
import { sumOf } from '../../base/arrays.js';
import { rounded } from '../../base/quantiles.js';
import type { MachineResult } from '../../schemas/result.js';

// Measures how fast the machine is, so that a comparison with a baseline can tell a slower machine from a slower service.
// Stored results are compared by these figures, so the piece of work must never change.

const SAMPLE_MS = 40;
const COMPILE_MS = 10;
/** The table is larger than the first two caches of most processors, so the work depends on memory too. */
const TABLE_SIZE = 1 << 19;
const STEPS = 20_000;

let table: Int32Array | undefined;

function work(cells: Int32Array): void {
  let state = cells[0] as number;
  for (let step = 0; step < STEPS; step++) {
    state = (Math.imul(state, 1_664_525) + 1_013_904_223) | 0;
    const place = (state >>> 9) & (TABLE_SIZE - 1);
    cells[place] = (cells[place] as number) ^ state;
  }
  cells[0] = state;
}

/** Repeats the work for some time, and returns how often it finished. */
function repeatFor(ms: number, cells: Int32Array): number {
  let rounds = 0;
  for (const endAt = performance.now() + ms; performance.now() < endAt; rounds++) work(cells);
  return rounds;
}

const idleMs = (): number => sumOf(cpus(), ({ times }) => times.idle);

function ownCpuMs(): number {
  const { user, system } = process.cpuUsage();
  return (user + system) / 1000;
}

/** Collects short samples of the machine's speed. A sample blocks the thread, so take it while nothing is in flight. */
export class MachineMeter {
  private rounds = 0;
  private wallMs = 0;
  private freeMs = 0;

  sample(): void {
    if (!table) {
      table = new Int32Array(TABLE_SIZE).fill(1);
      repeatFor(COMPILE_MS, table);
    }
    const freeBefore = idleMs() + ownCpuMs();
    const startedAt = performance.now();
    this.rounds += repeatFor(SAMPLE_MS, table);
    this.wallMs += performance.now() - startedAt;
    this.freeMs += idleMs() + ownCpuMs() - freeBefore;
  }

  figures(): MachineResult {
    const cores = availableParallelism();
    return {
      cores,
      freeCores: rounded(Math.min(cores, this.freeMs / this.wallMs)),
      speed: rounded((1000 * this.rounds) / this.wallMs),
    };
  }
}
