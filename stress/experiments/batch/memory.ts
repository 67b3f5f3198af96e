import { execFileSync } from 'node:child_process';
import { existsSync, readdirSync, readFileSync } from 'node:fs';
import { sumOf } from '../../../base/arrays.js';

interface Process {
  pid: number;
  parent: number;
  group: number;
}

/** Returns the empty string if the process ended after it was listed. */
function readProc(path: string): string {
  try {
    return readFileSync(`/proc/${path}`, 'latin1');
  } catch {
    return '';
  }
}

function bytesIn(text: string, field: string): number {
  return 1024 * Number(new RegExp(`^${field}:\\s*(\\d+) kB`, 'm').exec(text)?.[1] ?? 0);
}

/**
 * Returns the processes in the root's process group, and all their descendants. `members` is kept between calls, so
 * that a process still counts after its parent has ended.
 */
function treeOf<P extends Process>(root: number, all: P[], members: Set<number>): P[] {
  const alive = new Set(all.map(({ pid }) => pid));
  for (const pid of members) if (!alive.has(pid)) members.delete(pid);
  for (let before = -1; before !== members.size; ) {
    before = members.size;
    for (const { pid, parent, group } of all) if (group === root || members.has(parent)) members.add(pid);
  }
  return all.filter(({ pid }) => members.has(pid));
}

function linuxBytes(root: number, members: Set<number>): number {
  const all = readdirSync('/proc')
    .filter((name) => /^\d+$/.test(name))
    .map((pid): Process => {
      const stat = readProc(`${pid}/stat`);
      // The process name comes before these fields, and may contain spaces and parentheses.
      const [, parent, group] = stat.slice(stat.lastIndexOf(')') + 2).split(' ');
      return { pid: Number(pid), parent: Number(parent), group: Number(group) };
    });
  const tree = treeOf(root, all, members).map(({ pid }) => ({ pid, status: readProc(`${pid}/status`) }));
  // Pss divides each shared page among the processes that use it, so a model that forked workers share counts once.
  const together =
    tree.length < 2
      ? 0
      : sumOf(tree, ({ pid, status }) => bytesIn(readProc(`${pid}/smaps_rollup`), 'Pss') || bytesIn(status, 'VmRSS'));
  // The kernel keeps the peak of each process, which catches a spike between two readings.
  return Math.max(together, ...tree.map(({ status }) => bytesIn(status, 'VmHWM')));
}

function psBytes(root: number, members: Set<number>): number {
  const all = execFileSync('ps', ['-A', '-o', 'pid=,ppid=,pgid=,rss='], { encoding: 'latin1' })
    .trim()
    .split('\n')
    .map((line) => {
      const [pid = 0, parent = 0, group = 0, kilobytes = 0] = line.trim().split(/\s+/).map(Number);
      return { pid, parent, group, bytes: 1024 * kilobytes };
    });
  return sumOf(treeOf(root, all, members), ({ bytes }) => bytes);
}

/**
 * Returns the highest peak of any one process in the tree. It is far cheaper than `linuxBytes`, because it does not
 * list the machine's other processes.
 */
function linuxPeakBytes(pid: string): number {
  const children = readProc(`${pid}/task/${pid}/children`).match(/\d+/g) ?? [];
  return Math.max(bytesIn(readProc(`${pid}/status`), 'VmHWM'), ...children.map(linuxPeakBytes));
}

/**
 * Returns functions that read the resident memory of a process-group leader and its descendants. Each reading is a
 * lower bound on their peak memory.
 */
export function memoryProbes(root: number): (() => number)[] {
  const members = new Set<number>();
  if (existsSync('/proc/self/status')) return [() => linuxBytes(root, members), () => linuxPeakBytes(String(root))];
  return process.platform === 'win32' ? [] : [() => psBytes(root, members)];
}
