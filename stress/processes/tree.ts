import { execFileSync } from 'node:child_process';
import { setTimeout } from 'node:timers/promises';
import { HAS_PROC, listProc, readProc } from './proc.js';

export interface Process {
  pid: number;
  parent: number;
  group: number;
  /** With `pid`, it tells a process from a later one that got the same id. */
  startedAt: string;
  /** The CPU time of the process, and of its children that have ended. It is known only on Linux. */
  cpuMs: number;
  /** It is known only where there is no /proc. */
  residentBytes: number;
}

/** /proc counts CPU time in hundredths of a second on every architecture that Node supports. */
const MS_PER_TICK = 10;
const KILL_AFTER_MS = 5000;
/** A process that is blocked in the kernel may survive SIGKILL for a while. */
const GIVE_UP_AFTER_MS = 10_000;
const POLL_MS = 20;

function linuxProcesses(): Process[] {
  return listProc('').flatMap((pid) => {
    const stat = readProc(`${pid}/stat`);
    // The process name comes before these fields, and may contain spaces and parentheses.
    const fields = stat.slice(stat.lastIndexOf(')') + 2).split(' ');
    const [state, parent, group] = fields;
    const isZombie = state === 'Z' && fields[17] === '1';
    if (stat === '' || isZombie) return [];
    const cpuMs = MS_PER_TICK * fields.slice(11, 15).reduce((sum, ticks) => sum + Number(ticks), 0);
    const startedAt = fields[19] ?? '';
    return { pid: Number(pid), parent: Number(parent), group: Number(group), startedAt, cpuMs, residentBytes: 0 };
  });
}

function psProcesses(): Process[] {
  return execFileSync('ps', ['-A', '-o', 'pid=,ppid=,pgid=,rss=,stat='], { encoding: 'latin1' })
    .trim()
    .split('\n')
    .map((line) => line.trim().split(/\s+/))
    .filter((fields) => !fields[4]?.startsWith('Z'))
    .map((fields) => {
      const [pid = 0, parent = 0, group = 0, kilobytes = 0] = fields.map(Number);
      return { pid, parent, group, startedAt: '', cpuMs: 0, residentBytes: 1024 * kilobytes };
    });
}

function send(pid: number, signal: NodeJS.Signals): void {
  try {
    process.kill(pid, signal);
  } catch {
    // The process has already ended.
  }
}

const keyOf = ({ pid, startedAt }: Process): string => `${pid} ${startedAt}`;

/** The processes in the group of a root process, and all their descendants. */
export class ProcessTree {
  /** It is kept between calls, so that a process still counts after its parent has ended. */
  private known = new Set<string>();
  private examined = new Set<string>();
  private hasGroupEnded = false;

  /**
   * `marker` is a `NAME=value` in the root's environment. On Linux it finds a daemon too, which leaves its group and
   * its parent before either can be seen.
   */
  constructor(
    private readonly root: number,
    private readonly marker?: string,
  ) {}

  /** Returns the processes that are alive now. The list is empty on Windows. */
  list(): Process[] {
    if (process.platform === 'win32') return [];
    const all = HAS_PROC ? linuxProcesses() : psProcesses();
    // The id of a group that has ended may be given to another process.
    this.hasGroupEnded ||= !all.some(({ group }) => group === this.root);
    const members = new Set(all.filter((one) => this.isMember(one)).map(({ pid }) => pid));
    for (let before = -1; before !== members.size; ) {
      before = members.size;
      for (const { pid, parent } of all) if (members.has(parent)) members.add(pid);
    }
    const tree = all.filter(({ pid }) => members.has(pid));
    this.known = new Set(tree.map(keyOf));
    this.examined = new Set(all.map(keyOf));
    return tree;
  }

  /** Asks every process to end, and kills those that are still there a few seconds later. */
  async stop(): Promise<void> {
    if (process.platform === 'win32') return send(this.root, 'SIGTERM');
    const startedAt = performance.now();
    for (const { pid } of this.list()) send(pid, 'SIGTERM');
    for (let left = this.list(); left.length > 0; left = this.list()) {
      const waitedMs = performance.now() - startedAt;
      if (waitedMs > GIVE_UP_AFTER_MS) return;
      if (waitedMs > KILL_AFTER_MS) for (const { pid } of left) send(pid, 'SIGKILL');
      await setTimeout(POLL_MS);
    }
  }

  private isMember(one: Process): boolean {
    if (this.known.has(keyOf(one)) || (!this.hasGroupEnded && one.group === this.root)) return true;
    if (this.marker === undefined || this.examined.has(keyOf(one))) return false;
    return readProc(`${one.pid}/environ`).split('\0').includes(this.marker);
  }
}
