import { z } from 'zod';
import { formatShare } from '../base/quantities.js';
import { type DatasetInput, datasetOption } from '../schemas/dataset.js';
import * as option from '../schemas/options.js';
import type { MetricsSnapshot } from '../schemas/snapshot.js';
import { type TargetOptions, targetSchema } from '../schemas/target.js';
import type { Side } from '../stress/experiments/paired/order.js';
import { MAX_RATE } from '../stress/load/pacers.js';
import type { LoadProgress } from '../stress/load/session.js';
import type { WorkerProvider } from '../stress/shards/messages.js';

export interface RunOptions {
  target: TargetOptions;
  /** The current version of the service. It gets the same requests in turns with `target`, and a regression from it blocks. */
  against?: TargetOptions;
  /** The regression that a comparison allows, as a share of the figure that it compares with. Default 0.1. */
  tolerance?: number;
  /** The SQLite file or `postgres://` URL that holds the users. Default `cliffgate.db`. */
  db?: string;
  /** The `dataset` of a config, which says where the users and their events are. Default: what `generate` wrote. */
  dataset?: DatasetInput;
  /** A CSV file of ids and event counts, to use instead of `db`. */
  population?: string;
  /** The encoding of that file, such as `shift_jis`. By default it is UTF-8, UTF-16 or Windows-1252. */
  encoding?: string;
  /** The checks, such as `p95 < 300ms`. */
  checks?: string[];
  /** How long to send requests that are not measured, before the first phase. Default 1 s. */
  warmupMs?: number;
  /** The seed of every random choice, such as the order of the users. Default 42. */
  seed?: number;
  /** If it is aborted, the run resolves with a partial result that is marked `interrupted`. */
  signal?: AbortSignal;
  onProgress?: (progress: LoadProgress) => void;
}

export interface SweepOptions {
  /** The latency above which a request breaches the SLO. Default 200 ms. */
  sloMs?: number;
  /** The percentile of latency that must stay within the SLO. Default 95. */
  percentile?: number;
  /** The longest time that the sweep may take. By default it takes up to 60 s, and longer if its checks need that. */
  sweepDurationMs?: number;
  /** The longest time to which a sweep or a phase is extended, if its own duration is not given. Default 5 minutes. */
  maxDurationMs?: number;
  /** A shell command that clears the service's caches. It runs before the sweep, and before a first touch is rechecked. */
  reset?: string;
  /** Builds the advised indexes, sweeps again and drops them. The result's `trial` compares the two sweeps. */
  tryAdvice?: boolean;
}

export const DEFAULT_SLO_MS = 200;
export const DEFAULT_WARMUP_MS = 1000;
export const DEFAULT_DURATION_MS = 10_000;
export const DEFAULT_MAX_IN_FLIGHT = 5000;

export const runFields = {
  target: targetSchema,
  against: targetSchema.optional(),
  tolerance: shareField(0, 0.1),
  db: option.dbOption.default(option.DEFAULT_DB),
  dataset: datasetOption,
  population: z.string().min(1, { error: 'a file name, not empty' }).optional(),
  encoding: option.encodingName.optional(),
  checks: z.array(z.string()).default([]),
  warmupMs: option.milliseconds(0).optional(),
  seed: option.seedOption,
  signal: option.signalOption,
  onProgress: option.callback<LoadProgress>(),
  // Only the command line passes these options.
  onSnapshot: option.callback<MetricsSnapshot>(),
  againstLabel: z.string().optional(),
  createLog: z.custom<(side: Side) => string>().optional(),
};

export const sweepFields = {
  sloMs: option.milliseconds(0.01).default(DEFAULT_SLO_MS),
  percentile: option.between(50, 99.9).default(95),
  sweepDurationMs: option.milliseconds(100).optional(),
  maxDurationMs: option.milliseconds(100).default(300_000),
  reset: z.string().trim().min(1, { error: 'a command, not empty' }).optional(),
  tryAdvice: z.boolean().default(false),
  // Only the command line passes this option.
  cacheMayHideCliff: z.boolean().optional(),
};

export const loadFields = {
  rate: option.between(0.001, MAX_RATE).optional(),
  durationMs: option.milliseconds(10).optional(),
  threads: option.whole(1, 256).optional(),
  maxInFlight: option.whole(1, 1_000_000).default(DEFAULT_MAX_IN_FLIGHT),
  // Only the command line passes this option.
  workerProvider: z.custom<WorkerProvider>().optional(),
};

export const skipChecksField = z.array(z.string()).default([]);

export function shareField(min: number, fallback: number): z.ZodDefault<z.ZodNumber> {
  return option.between(min, 1, formatShare).default(fallback);
}

export type RunSettings = z.output<z.ZodObject<typeof runFields>> &
  Partial<Pick<z.output<z.ZodObject<typeof loadFields>>, 'maxInFlight' | 'threads' | 'rate' | 'workerProvider'>>;
export type SweepSettings = z.output<z.ZodObject<typeof sweepFields>>;

/** The time budget with which a sweep starts. */
export function firstSweepMs({ sweepDurationMs, maxDurationMs }: SweepSettings): number {
  return sweepDurationMs ?? Math.min(60_000, maxDurationMs);
}
