import { z } from 'zod';
import { bandRange, figure, intervalSchema, serverTimingMs } from './figures.js';

const loadSchema = z.object({
  concurrency: z.number().optional(),
  rate: z.number().optional(),
  pace: z.string().optional(),
  traffic: z.enum(['activity', 'uniform']).optional(),
});

/** Failed requests count as slower than all others. */
const percentilesSchema = z.object({ p50: figure, p90: figure, p95: figure, p99: figure, max: figure });
/** The time to the first token, for streams. A percentile is null if it falls among failed requests. */
const firstTokens = { ttftP50Ms: figure.optional(), ttftP95Ms: figure.optional() };

const latencies = {
  latencyMs: percentilesSchema,
  /** The percentiles that fall among failed requests. The true value of each is at least the stored one. */
  censoredPercentiles: z.array(z.string()),
};

/**
 * The figures of streams and of a model's replies. The counts cover successes only, and the cost covers all requests.
 */
export const streamSchema = z.object({
  /**
   * `ttftMs` is the time to the first content. `tpotMs` is the time for each later output token. `gapMs` is each
   * reply's longest wait after its first content.
   */
  ttftMs: percentilesSchema,
  tpotMs: percentilesSchema,
  gapMs: percentilesSchema,
  /** The percentiles that fall among failed requests, such as `ttft.p99`. */
  censoredPercentiles: z.array(z.string()),
  ttftP95: intervalSchema,
  /** Each reply's output tokens divided by its latency in seconds. A failed reply counts as zero. */
  tokenRate: z.object({ p5: figure, p50: figure, p95: figure }),
  /** The output tokens a second of all replies together. */
  tokenThroughput: figure,
  replies: z.number(),
  /** The number of events that had content. */
  chunks: z.number(),
  inputTokens: figure,
  cachedInputTokens: figure,
  outputTokens: figure,
  /**
   * These count the replies without token usage, those that ended at the token limit, and those clearly shorter than
   * asked.
   */
  estimated: z.number(),
  truncated: figure,
  short: z.number(),
  cost: figure,
});

const figures = {
  sent: z.number(),
  succeeded: z.number(),
  failed: z.number(),
  throughput: figure,
  ...latencies,
  errors: z.record(z.string(), z.number()),
  stream: streamSchema.optional(),
};

export const spreadSchema = z.object({ p50: z.number(), p95: z.number(), max: z.number() }).nullable();
export const requestSchema = z.object({
  name: z.string(),
  kind: z.enum(['request', 'transaction', 'journey']),
  ...figures,
});

const rateLimitSchema = z.object({
  /** These count the replies with status 429, the requests that ended with a 429, and the retries after a 429. */
  replies: z.number(),
  failed: z.number(),
  retries: z.number(),
  beganAtMs: z.number(),
  /** The requests a second just before the first 429, and the requests a second that got no 429 after it. */
  beganAtRate: figure,
  admittedRate: figure,
});

/** One time window of a phase. Its counts and percentiles cover the requests that were due in it. */
export const timeWindowSchema = z.object({
  /** The start of the window, measured from the start of the run. */
  atMs: z.number(),
  widthMs: z.number(),
  sent: z.number(),
  failed: z.number(),
  /** The successes that ended in the window, per second. */
  throughput: figure,
  p50Ms: figure,
  p95Ms: figure,
  p99Ms: figure,
});

const generatorSchema = z.object({
  threads: z.number().optional(),
  /** The CPU time of the whole process divided by the wall time. */
  cpuShare: figure,
  loopShare: figure,
  loopDelayMaxMs: figure,
  sendLagP99Ms: figure,
  lagP95Ms: figure,
  saturated: z.boolean(),
});

/** For a scenario, the counts and latencies of a phase describe whole journeys. */
export const phaseSchema = z.object({
  name: z.string(),
  load: loadSchema,
  durationMs: z.number(),
  /** The lengths of earlier, shorter runs of this phase that did not settle its checks. No other field includes them. */
  earlierDurationsMs: z.array(z.number()).optional(),
  /** The number of blocks, if the load took turns with another service. The phase's time leaves out those turns. */
  blocks: z.number().optional(),
  scheduled: z.number(),
  notSent: z.number(),
  ...figures,
  requests: z.array(requestSchema).optional(),
  /** The figures for each value of the header in `target.groupBy`. */
  groups: z
    .array(z.object({ value: z.string(), sent: z.number(), failed: z.number(), ...latencies, ...firstTokens }))
    .optional(),
  /** The time from when a request has its connection until the reply's headers arrive. It covers successes only. */
  firstByteMs: spreadSchema.optional(),
  rateLimit: rateLimitSchema.optional(),
  stallMs: figure,
  /** A band's percentile is null if it falls among failed requests. */
  bands: z.array(
    z.object({
      ...bandRange,
      samples: z.number(),
      failed: z.number(),
      p50Ms: figure,
      p95Ms: figure,
      ...firstTokens,
      serverTimingMs,
    }),
  ),
  serverTimingMs,
  timeline: z.array(timeWindowSchema).optional(),
  intervals: z.object({ p50: intervalSchema, p95: intervalSchema, throughput: intervalSchema }),
  /** How busy the load generator was. With several threads or workers, these are the worst figures among them. */
  generator: generatorSchema,
});

export const workerSchema = z.object({
  label: z.string(),
  /**
   * The worker left or stopped answering before the end. No figure includes its samples of the phase that was running.
   */
  lost: z.boolean(),
  /** An upper bound on how early or late the worker's phases may have started. */
  clockErrorMs: z.number(),
  /** The worker's part of each phase of load. */
  phases: z.array(
    z.object({ name: z.string(), notSent: z.number(), ...figures, generator: generatorSchema }).omit({ stream: true }),
  ),
});
