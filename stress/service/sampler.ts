import { sumOf } from '../../base/arrays.js';
import { memoryOf } from '../processes/memory.js';
import { listProc, readProc } from '../processes/proc.js';
import type { Process, ProcessTree } from '../processes/tree.js';
import type { ServiceReading } from './messages.js';

interface ThreadTimes {
  runningMs: number;
  waitingMs: number;
}

/** When there are this many readings, every second one is dropped. They hold totals, so no time is lost. */
const MAX_READINGS = 20_000;

function threadTimesOf(processes: Process[]): Map<string, ThreadTimes> {
  const times = new Map<string, ThreadTimes>();
  for (const { pid } of processes) {
    for (const thread of listProc(`${pid}/task`)) {
      const [running = 0, waiting = 0] = readProc(`${pid}/task/${thread}/schedstat`).split(' ').map(Number);
      times.set(thread, { runningMs: running / 1e6, waitingMs: waiting / 1e6 });
    }
  }
  return times;
}

/** Records the memory and the CPU time of a process tree. */
export class ServiceSampler {
  readings: ServiceReading[] = [];
  peakMemoryBytes = 0;
  private threads = new Map<string, ThreadTimes>();
  private treeCpuMs = 0;

  constructor(private readonly tree: ProcessTree) {}

  /** Takes one reading, and returns the processes that are alive. */
  read(): Process[] {
    const processes = this.tree.list();
    if (processes.length === 0) return processes;
    const { bytes, peakBytes } = memoryOf(processes);
    const threads = threadTimesOf(processes);
    const changes = [...threads].map(([id, now]) => {
      const before = this.threads.get(id) ?? { runningMs: 0, waitingMs: 0 };
      const changeOf = (name: keyof ThreadTimes): number => Math.max(0, now[name] - before[name]);
      return { runningMs: changeOf('runningMs'), waitingMs: changeOf('waitingMs') };
    });
    const treeCpuMs = sumOf(processes, ({ cpuMs }) => cpuMs);
    const { cpuMs = 0, busiestThreadMs = 0, waitingMs = 0 } = this.readings.at(-1) ?? {};
    this.readings.push({
      at: performance.timeOrigin + performance.now(),
      memoryBytes: bytes,
      // The sum falls when a process ends whose parent is outside the tree.
      cpuMs: cpuMs + Math.max(0, treeCpuMs - this.treeCpuMs),
      busiestThreadMs: busiestThreadMs + Math.max(0, ...changes.map((one) => one.runningMs + one.waitingMs)),
      waitingMs: waitingMs + sumOf(changes, (one) => one.waitingMs),
    });
    if (this.readings.length > MAX_READINGS) this.readings = this.readings.filter((_, index) => index % 2 === 0);
    this.peakMemoryBytes = Math.max(this.peakMemoryBytes, peakBytes);
    this.threads = threads;
    this.treeCpuMs = treeCpuMs;
    return processes;
  }
}
