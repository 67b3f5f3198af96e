import type { CliffgateError } from '../../base/errors.js';
import type { User, UserCounts } from '../../schemas/population.js';
import type { Warning } from '../../schemas/result.js';
import type { TargetSpec } from '../../schemas/target.js';
import type { DrawCounters } from '../../targets/capabilities.js';
import type { Tick } from '../load/observer.js';
import type { PhasePlan } from '../load/run.js';
import type { PhaseRun } from '../load/session.js';
import type { Gathered } from '../load/snapshots.js';
import type { Packed } from '../metrics/pack.js';
import type { Traffic } from '../population/population.js';

// A hand is a thread that sends one shard of each phase, in this process or on a worker.

/** What every hand of a run is started with. */
export interface WorkerConfig {
  target: TargetSpec;
  seed: number;
  maxInFlight: number;
  /** Without it, a hand makes a first request of its own, and runs a scenario's setup and teardown. */
  handover?: unknown;
  users?: UserCounts;
  warmedUsers: User[];
  wantsPulses: boolean;
}

/** A phase, with its pace by name. Without traffic it is a warm-up. */
export interface ShardPlan {
  plan: Omit<PhasePlan, 'users' | 'load' | 'shard' | 'observer'>;
  load: { concurrency: number; gradualStartMs?: number } | { rate: number; pace?: string };
  traffic?: Traffic;
  index: number;
  count: number;
  /** On the clock of the hand's `sharedNow`. */
  startAt: number;
  /** Without it, the hand keeps a trace. */
  board?: SharedArrayBuffer;
}

export type ShardTask = { open: { index: number } } | { order: ShardPlan };

export type ToShardWorker = (ShardTask & { numbering: DrawCounters }) | 'clock' | 'stop' | 'finish';

export interface ShardResponses {
  clock: number;
  open: { counters: Uint32Array };
  order: { counters: Uint32Array; phase: Packed<PhaseRun>; trace?: Uint8Array };
  finish: { totals: Packed<unknown>; warnings: Warning[] };
}

export type PackedTick = Packed<Tick & { gathered?: Gathered }>;

export type FromShardWorker =
  | { answer: ShardResponses[keyof ShardResponses] }
  | { tick: PackedTick }
  | { failure: Pick<CliffgateError, 'kind' | 'message' | 'hint'> };

export interface ShardWorker {
  /** Only a worker has these. */
  readonly worker?: { label: string; lost: boolean; clockErrorMs: number };
  onTick: ((tick: PackedTick) => void) | undefined;
  tell(message: ToShardWorker): void;
  /** Resolves with nothing if the hand is lost. */
  ask<K extends keyof ShardResponses>(message: ToShardWorker): Promise<ShardResponses[K] | undefined>;
}

/** Where hands come from. Once `hire` is called, `dismiss` must follow. */
export interface WorkerProvider {
  readonly sharesMemory: boolean;
  readonly warnings: Warning[];
  start(briefing: WorkerConfig, signal: AbortSignal | undefined): Promise<ShardWorker[]>;
  /** Readies the hands for a phase, and says how long they need to hear of it before it starts. */
  leadMs(): Promise<number>;
  stop(): Promise<void>;
}

/** Milliseconds on a clock that all threads of a machine share, and that is never set. */
export function sharedNow(): number {
  return Number(process.hrtime.bigint()) / 1e6;
}
