import { type ChildProcess, spawn } from 'node:child_process';
import { once } from 'node:events';
import { constants } from 'node:os';
import { badInput, codeOf, messageOf } from '../../../base/errors.js';
import { memoryOf, singlePeakBytes } from '../../processes/memory.js';
import { readRepeatedly } from '../../processes/repeat.js';
import { ProcessTree } from '../../processes/tree.js';

export interface BatchJob {
  program: string;
  args: string[];
  /** If it is present, the job gets an IPC channel, and this function is called when the job has started. */
  connect?: (child: ChildProcess) => void;
}

export interface JobRun {
  durationMs: number;
  /** If a signal ended the job, the code is 128 plus the number of the signal, as in a shell. */
  exitCode: number;
  /** It is null if the job ended before its memory could be read. */
  peakMemoryBytes: number | null;
}

const READING_GAP_MS = 2;
const READING_CORE_SHARE = 0.1;

/** Reads the memory of a process tree again and again. The returned function stops that and gives the peak in bytes. */
function trackPeakMemory(pid: number, tree: ProcessTree): () => number {
  let peakBytes = 0;
  const probes = [() => memoryOf(tree.list()).peakBytes, () => singlePeakBytes(String(pid))];
  const stops = probes.map((probe) =>
    readRepeatedly(
      () => {
        peakBytes = Math.max(peakBytes, probe());
      },
      READING_GAP_MS,
      READING_CORE_SHARE,
    ),
  );
  return () => {
    for (const stop of stops) stop();
    return peakBytes;
  };
}

/**
 * Runs a program to its end. The program's output goes to standard error, so that standard output holds only the
 * result.
 */
export async function runJob({ program, args, connect }: BatchJob, signal?: AbortSignal): Promise<JobRun> {
  const startedAt = performance.now();
  // The job gets its own process group, so that all its processes can be found and stopped.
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

  const tree = new ProcessTree(pid);
  const stopTracking = trackPeakMemory(pid, tree);
  const stop = (): void => void tree.stop();
  if (signal?.aborted) stop();
  signal?.addEventListener('abort', stop);

  const [code, killedBy] = (await once(child, 'close')) as [number | null, NodeJS.Signals];
  const durationMs = performance.now() - startedAt;
  const peakBytes = stopTracking();
  signal?.removeEventListener('abort', stop);
  return { durationMs, exitCode: code ?? 128 + constants.signals[killedBy], peakMemoryBytes: peakBytes || null };
}
