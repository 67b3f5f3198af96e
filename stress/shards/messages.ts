import type { CliffgateError } from '../../base/errors.js';
import type { User, UserCounts } from '../../schemas/population.js';
import type { Warning } from '../../schemas/result.js';
import type { TargetSpec } from '../../schemas/target.js';
import type { DrawCounters } from '../../targets/capabilities.js';
import type { PhaseStatus } from '../load/observer.js';
import type { PhasePlan } from '../load/run.js';
import type { PhaseRun } from '../load/session.js';
import type { SnapshotSamples } from '../load/snapshots.js';
import type { Packed } from '../metrics/pack.js';
import type { Traffic } from '../population/population.js';

// A shard worker is a thread that sends one shard of each phase. It runs in this process or on a remote worker.

/** The settings with which every shard worker of a run starts. */
export interface WorkerConfig {
  target: TargetSpec;
  seed: number;
  maxInFlight: number;
  /**
   * What the target learned from the run's first request. If it is absent, the shard worker sends a first request of
   * its own, and runs a scenario's setup and teardown itself.
   */
  targetState?: unknown;
  users?: UserCounts;
  warmedUsers: User[];
  wantsSnapshots: boolean;
}

/** One shard of a phase, as plain data: the pace is given by its name. A phase without `traffic` is a warm-up. */
export interface ShardPlan {
  plan: Omit<PhasePlan, 'users' | 'load' | 'shard' | 'observer'>;
  load: { concurrency: number; gradualStartMs?: number } | { rate: number; pace?: string };
  traffic?: Traffic;
  index: number;
  count: number;
  /** When the phase starts, as `sharedNow` gives it on the shard worker's machine. */
  startAt: number;
  /** The memory of the `SharedCounters`. If it is absent, the shard worker keeps a trace instead. */
  countersMemory?: SharedArrayBuffer;
}

export type ShardTask = { open: { index: number } } | { run: ShardPlan };

export type ToShardWorker = (ShardTask & { numbering: DrawCounters }) | 'clock' | 'stop' | 'finish';

export interface ShardResponses {
  clock: number;
  open: { counters: Uint32Array };
  run: { counters: Uint32Array; phase: Packed<PhaseRun>; trace?: Uint8Array };
  finish: { totals: Packed<unknown>; warnings: Warning[] };
}

export type PackedTick = Packed<PhaseStatus & { samples?: SnapshotSamples }>;

export type FromShardWorker =
  | { response: ShardResponses[keyof ShardResponses] }
  | { tick: PackedTick }
  | { failure: Pick<CliffgateError, 'kind' | 'message' | 'hint'> };

/** The coordinator's handle on one shard worker. */
export interface ShardWorker {
  /** It is present only for a remote worker. */
  readonly worker?: { label: string; lost: boolean; clockErrorMs: number };
  onTick: ((tick: PackedTick) => void) | undefined;
  post(message: ToShardWorker): void;
  /** Sends a message and waits for the response. Resolves with undefined if the shard worker is lost. */
  call<K extends keyof ShardResponses>(message: ToShardWorker): Promise<ShardResponses[K] | undefined>;
}

/** Starts the threads or remote workers that send load. After `start` has been called, `stop` must be called too. */
export interface WorkerProvider {
  readonly sharesMemory: boolean;
  readonly warnings: Warning[];
  start(config: WorkerConfig, signal: AbortSignal | undefined): Promise<ShardWorker[]>;
  /** Prepares the shard workers for a phase. Returns how long before its start the phase must be sent to them. */
  leadMs(): Promise<number>;
  stop(): Promise<void>;
}

/** The time in milliseconds, on a monotonic clock that all the threads of a machine share. */
export function sharedNow(): number {
  return Number(process.hrtime.bigint()) / 1e6;
}
