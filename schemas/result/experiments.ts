import { z } from 'zod';
import { adviceSchema } from '../advice.js';
import { bandRange, figure, serverTimingMs } from './figures.js';

const pointsSchema = z.object({ events: z.array(z.number()), ms: z.array(z.number()) });
/** Every request of a sweep. */
export const sweepPointsSchema = z.object({ first: pointsSchema, repeat: pointsSchema, failed: pointsSchema });
const touchesSchema = z.object({ samples: z.number(), breaches: z.number(), p50Ms: figure, percentileMs: figure });

export const cliffSchema = z.object({
  status: z.enum(['found', 'none', 'everywhere', 'unclear']),
  /** It is set if the SLO and the bands measure the time to the first token, and not the whole latency. */
  metric: z.literal('ttft').optional(),
  sloMs: z.number(),
  percentile: z.number(),
  events: figure,
  low: figure,
  high: figure,
  shape: z.enum(['flat', 'linear', 'superlinear', 'step']).nullable(),
  testedUpTo: figure,
  usersAffected: figure,
  trafficShare: figure,
  /** Spearman's rank correlation between a user's events and the latency of their first touch. */
  correlation: figure,
  /**
   * The event count at which the trend would cross the SLO, beyond the heaviest user tested. It is not a measurement.
   */
  extrapolatedEvents: z.number().optional(),
  /** The commonest kind of failure. It is set only if most breaches are failures and not slow requests. */
  failure: z.string().optional(),
  /** The users whose first request breaches the SLO are within it on their second request. */
  hiddenByCache: z.boolean(),
  bands: z.array(
    z.object({
      ...bandRange,
      users: z.number(),
      trafficShare: z.number(),
      first: touchesSchema,
      repeat: touchesSchema,
      serverTimingMs,
    }),
  ),
  touches: sweepPointsSchema.optional(),
  /** The timings of the users beyond the cliff, or of the heavy users if there is no cliff. */
  serverTimingMs,
  /** For a query, the plan of a light user and then the plan of the heaviest user. */
  plans: z.array(z.object({ events: z.number(), lines: z.array(z.string()) })).optional(),
  /** For a query, the tables that it scans because an index is missing, and the statement that creates each index. */
  missingIndexes: z.array(z.object({ table: z.string(), sql: z.string() })).optional(),
  /** The same words as `advice.text`. */
  action: z.string(),
  advice: adviceSchema.optional(),
});

export const blastSchema = z.object({
  /** It is set if the figures measure the time to the first token. */
  metric: z.literal('ttft').optional(),
  lightRate: z.number(),
  heavyRate: z.number(),
  lightAloneP95Ms: figure,
  lightMixedP95Ms: figure,
  ratio: figure,
  /** The mixed p95 falls among failed requests, so the true p95 and ratio are at least the stored ones. */
  censored: z.boolean(),
  /** The bounds of the ratio. If 1 lies between them, the run showed no effect. */
  low: figure,
  high: figure,
});

export const capacitySchema = z.object({
  /**
   * With `ceiling`, throughput was still rising at the highest allowed step. With `generator`, the load generator was
   * the limit.
   */
  status: z.enum(['saturated', 'errors', 'ceiling', 'generator', 'interrupted']),
  peakThroughput: figure,
  /** The first phase that came within 5% of the peak, and its mean number of requests in flight. */
  peakPhase: z.string().nullable(),
  peakConcurrency: figure,
  /** The highest step that met every check. */
  passedPhase: z.string().nullable(),
  latencyGrowth: z.enum(['smooth', 'cliff']).nullable(),
});

export const batchSchema = z.object({
  /**
   * The program's name, or `reference` for the reference model. The arguments are left out, since they may hold
   * secrets.
   */
  job: z.string(),
  durationMs: z.number(),
  exitCode: z.number(),
  peakMemoryBytes: figure,
  rows: figure,
  rowsPerSecond: figure,
});
