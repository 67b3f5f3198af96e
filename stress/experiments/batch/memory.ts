import { execFileSync } from 'node:child_process';
import { existsSync, readdirSync, readFileSync } from 'node:fs';
import { sumOf } from '../../../base/arrays.js';

interface Process {
  pid: number;
  parent: number;
  group: number;
}

/** A process can end between being listed and being read. */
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

/** The root's group and all descendants of it. `members` remembers those that have since been orphaned. */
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
      // The name before these fields may hold spaces and brackets.
      const [, parent, group] = stat.slice(stat.lastIndexOf(')') + 2).split(' ');
      return { pid: Number(pid), parent: Number(parent), group: Number(group) };
    });
  const tree = treeOf(root, all, members).map(({ pid }) => ({ pid, status: readProc(`${pid}/status`) }));
  // Pss divides a shared page among its users, so forked workers do not count their parent's model again.
  const together =
    tree.length < 2
      ? 0
      : sumOf(tree, ({ pid, status }) => bytesIn(readProc(`${pid}/smaps_rollup`), 'Pss') || bytesIn(status, 'VmRSS'));
  // The kernel keeps each process's own peak, which catches a spike between two looks.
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

/** The highest peak of any one process below the root. Far cheaper than a full look, since it lists no other process. */
function linuxPeakBytes(pid: string): number {
  const children = readProc(`${pid}/task/${pid}/children`).match(/\d+/g) ?? [];
  return Math.max(bytesIn(readProc(`${pid}/status`), 'VmHWM'), ...children.map(linuxPeakBytes));
}

/** Ways to read the resident memory of a process-group leader and its descendants. Each gives a floor on its peak. */
export function memoryProbes(root: number): (() => number)[] {
  const members = new Set<number>();
  if (existsSync('/proc/self/status')) return [() => linuxBytes(root, members), () => linuxPeakBytes(String(root))];
  return process.platform === 'win32' ? [] : [() => psBytes(root, members)];
}
