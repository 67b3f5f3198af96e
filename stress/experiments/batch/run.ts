import { type ChildProcess, spawn } from 'node:child_process';
import { once } from 'node:events';
import { constants } from 'node:os';
import { badInput, codeOf, messageOf } from '../../../base/errors.js';
import { memoryProbes } from './memory.js';

export interface BatchJob {
  program: string;
  args: string[];
  /** Gives the job a message channel, and is called once it has started. */
  connect?: (child: ChildProcess) => void;
}

export interface JobRun {
  durationMs: number;
  /** As a shell gives it: 128 plus the number of the signal, if one ended the job. */
  exitCode: number;
  /** Null if the job ended before it could be looked at. */
  peakMemoryBytes: number | null;
}

const LOOK_EVERY_MS = 2;
/** Each way of looking takes at most about a tenth of one core, however many processes there are. */
const REST_FACTOR = 9;
const KILL_AFTER_MS = 5000;

/** Runs a program to its end. What it prints goes to standard error, which leaves standard output to the result. */
export async function runJob({ program, args, connect }: BatchJob, signal?: AbortSignal): Promise<JobRun> {
  const startedAt = performance.now();
  // In a process group of its own, so that its whole tree can be found and stopped.
  const child = spawn(program, args, {
    stdio: ['inherit', 2, 2, ...(connect ? (['ipc'] as const) : [])],
    detached: process.platform !== 'win32',
  });
  await once(child, 'spawn').catch((error: unknown) => {
    const cause = codeOf(error) === 'ENOENT' ? 'there is no such program' : messageOf(error);
    throw badInput(
      `Cannot start ${program}: ${cause}.`,
      'Give the program and each argument as separate words after --.',
    );
  });
  connect?.(child);
  const pid = child.pid as number;

  let peakBytes = 0;
  const stopLooking = memoryProbes(pid).map((residentBytes) => {
    const look = (): void => {
      const lookedAt = performance.now();
      peakBytes = Math.max(peakBytes, residentBytes());
      timer = setTimeout(look, Math.max(LOOK_EVERY_MS, REST_FACTOR * (performance.now() - lookedAt)));
    };
    let timer = setTimeout(look, LOOK_EVERY_MS);
    return (): void => clearTimeout(timer);
  });

  const kill = (how: NodeJS.Signals): void => {
    try {
      process.kill(process.platform === 'win32' ? pid : -pid, how);
    } catch {
      // The group has already ended.
    }
  };
  const stop = (): void => {
    kill('SIGTERM');
    setTimeout(() => kill('SIGKILL'), KILL_AFTER_MS).unref();
  };
  if (signal?.aborted) stop();
  signal?.addEventListener('abort', stop);

  const [code, killedBy] = (await once(child, 'close')) as [number | null, NodeJS.Signals];
  const durationMs = performance.now() - startedAt;
  for (const stopOne of stopLooking) stopOne();
  signal?.removeEventListener('abort', stop);
  return { durationMs, exitCode: code ?? 128 + constants.signals[killedBy], peakMemoryBytes: peakBytes || null };
}
