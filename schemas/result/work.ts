import { z } from 'zod';
import { UNMEASURED_WORK } from '../advice.js';
import { cliffSchema } from './experiments.js';
import { bandRange, figure } from './figures.js';

export const WORK_METRICS = ['queries', 'rows', 'pages'] as const;
export type WorkMetric = (typeof WORK_METRICS)[number];

/** The statements that one request ran, the rows that they returned or changed, and the pages that they read. */
const counts = { queries: figure, rows: figure, pages: figure };

/** Each figure of a band is the median of its first touches. `events` is the median of their users. */
const band = { ...bandRange, samples: z.number(), events: z.number() };

const statementSchema = z.object({
  /** The statement on one line, with a parameter in place of each literal. */
  text: z.string(),
  /** The request or type of journey that runs it, if the target has several. */
  request: z.string().optional(),
  /** `share` is the share of the band's requests that ran the statement. The medians cover only those requests. */
  bands: z.array(
    z.object({ ...band, share: z.number(), calls: z.number(), rows: z.number(), pages: figure, timeMs: z.number() }),
  ),
});

export const workSchema = z.object({
  /** The figures come from the server's `statistics`, from running the `query` again, or only from the `responses`. */
  source: z.enum(['statistics', 'query', 'responses']),
  /** Why no statement was measured. `note` says the same in words, with the cure. */
  unmeasured: z.enum(UNMEASURED_WORK).optional(),
  note: z.string().optional(),
  /** The number of requests whose statements were measured. */
  samples: z.number(),
  /** The most work that one request did. */
  max: z.object(counts),
  /** If the target has several requests, a band has the largest of their medians. */
  bands: z.array(z.object({ ...band, ...counts, databaseMs: figure, responseBytes: figure })),
  /** The most costly statements, the most costly first. */
  statements: z.array(statementSchema),
  /** The work for the heaviest user of each band. Every run on the same data measures these same users. */
  users: z.array(z.object({ events: z.number(), request: z.string().optional(), ...counts })),
  /** Some of the statements that ran without a request, and that no figure includes. */
  background: z.array(z.string()),
  /** Whether a user's second request usually ran fewer statements than the first. */
  isCached: z.boolean(),
});

export const diagnosisSchema = z.object({
  code: z.enum([
    'query-per-row',
    'unbounded-fetch',
    'missing-index',
    'sort-before-limit',
    'aggregate-over-history',
    'generic-plan',
    'outside-database',
  ]),
  /** It is null if the finding is not about one known statement. */
  statement: z.string().nullable(),
  request: z.string().optional(),
  evidence: z.record(z.string(), z.number()),
  /** The evidence in words. */
  summary: z.string(),
  /** The fix in words, including any statement to run. */
  fix: z.string(),
  /** The CREATE INDEX statements in the fix. */
  indexes: z.array(z.string()),
  /** If the fix is to precompute, the event count from which to do so. */
  precomputeAbove: z.number().optional(),
});

const trialSideSchema = z.object({
  cliff: cliffSchema.pick({ status: true, events: true, low: true, high: true }),
  /** The median latency of first touches in the slowest band. */
  slowestBandMs: figure,
  /** The most pages that one request read. */
  pages: figure,
  diagnoses: z.array(diagnosisSchema.shape.code),
});

/** What `--try-advice` measured. It has no effect on the verdict. */
export const trialSchema = z.object({
  indexes: z.array(z.object({ sql: z.string(), bytes: z.number() })),
  before: trialSideSchema,
  after: trialSideSchema,
  /** Whether every finding that advised one of the indexes was gone. */
  isFixed: z.boolean(),
  /** The service has a cache that was not reset, so the second sweep may look better than the indexes made it. */
  mayBeCached: z.boolean(),
});
