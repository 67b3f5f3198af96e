import { sumOf } from '../../base/arrays.js';
import { HAS_PROC, readProc } from './proc.js';
import type { Process } from './tree.js';

export interface Memory {
  /** The resident memory of all the processes together. */
  bytes: number;
  /** A lower bound on their peak so far. It is at least `bytes`. */
  peakBytes: number;
}

function bytesIn(text: string, field: string): number {
  return 1024 * Number(new RegExp(`^${field}:\\s*(\\d+) kB`, 'm').exec(text)?.[1] ?? 0);
}

export function memoryOf(processes: Process[]): Memory {
  if (!HAS_PROC) {
    const bytes = sumOf(processes, ({ residentBytes }) => residentBytes);
    return { bytes, peakBytes: bytes };
  }
  const tree = processes.map(({ pid }) => ({ pid, status: readProc(`${pid}/status`) }));
  // Pss divides each shared page among the processes that use it, so a model that forked workers share counts once.
  const shareOf = (pid: number): number => (tree.length < 2 ? 0 : bytesIn(readProc(`${pid}/smaps_rollup`), 'Pss'));
  const bytes = sumOf(tree, ({ pid, status }) => shareOf(pid) || bytesIn(status, 'VmRSS'));
  // The kernel keeps the peak of each process, which catches a spike between two readings.
  return { bytes, peakBytes: Math.max(bytes, ...tree.map(({ status }) => bytesIn(status, 'VmHWM'))) };
}

/**
 * Returns the highest peak of a process and of its descendants, on Linux. It is far cheaper than listing a whole tree,
 * because it does not read the machine's other processes.
 */
export function singlePeakBytes(pid: string): number {
  const children = readProc(`${pid}/task/${pid}/children`).match(/\d+/g) ?? [];
  return Math.max(bytesIn(readProc(`${pid}/status`), 'VmHWM'), ...children.map(singlePeakBytes));
}
