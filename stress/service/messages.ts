import type { SecretSources } from './secrets.js';

// The messages between a run and the supervisor of its service.

export interface SupervisorTask {
  command: string;
  cwd?: string;
  /** A `NAME=value` for the service's environment, by which its processes are found. */
  marker: string;
  secrets: SecretSources;
  /** The file to which the service's output is appended. */
  logFile?: string;
}

/** One reading of the service's processes. Each time is a total since the service started. */
export interface ServiceReading {
  /** In milliseconds since 1970. */
  at: number;
  memoryBytes: number;
  cpuMs: number;
  /** From each reading to the next, this adds the longest time for which one thread ran or waited for a core. */
  busiestThreadMs: number;
  /** The time for which threads were ready to run, and waited for a core. */
  waitingMs: number;
}

export interface ServiceExit {
  /** If a signal ended the command, the code is 128 plus the number of the signal, as in a shell. */
  exitCode: number;
  /** The end of its output, without known secrets. */
  output: string[];
}

export interface ServiceReport {
  readings: ServiceReading[];
  peakMemoryBytes: number;
  /** The ids of the processes that are alive. */
  pids: number[];
  output: string[];
  exit?: ServiceExit;
}

export type ToSupervisor = { start: SupervisorTask } | 'report';
export type FromSupervisor = { pid: number } | { failed: string } | { exit: ServiceExit } | { report: ServiceReport };
