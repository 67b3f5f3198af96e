import { z } from 'zod';
import { figure, intervalSchema } from './figures.js';

const unit = z.enum(['ms', 'share', 'perSecond', 'events', 'ratio', 'bytes', 'count']);

export const checkSchema = z.object({
  expression: z.string(),
  /**
   * Where the limit comes from: a check's own `limit`, a `baseline`, the version that the run is `against`,
   * `production`'s figures, or a rule that every `run` must meet. This field and the next seven are absent only in a result that has not been upgraded.
   */
  kind: z.enum(['limit', 'baseline', 'against', 'production', 'run']).optional(),
  /** It is absent for a check on the whole run, and for a check of `stress` that names no phase. */
  phase: z.string().optional(),
  metric: z.string().optional(),
  /** The time or rate of a stream that is checked in place of the latency, such as `ttft`. */
  series: z.string().optional(),
  request: z.string().optional(),
  feature: z.string().optional(),
  /** For `breachRate`, the latency above which a request is a breach. */
  breachMs: z.number().optional(),
  operator: z.enum(['<', '<=', '>', '>=']).optional(),
  outcome: z.enum(['pass', 'fail', 'inconclusive', 'skipped']),
  /** A share is a number from 0 to 1. */
  unit,
  limit: figure,
  ...intervalSchema.shape,
  samples: z.number(),
  /** The figure falls among failed requests, so the true value is at least `observed`. */
  censored: z.boolean(),
  /**
   * For a comparison with the current version, the figure of each side. If the check's unit is `ratio`, it is the
   * candidate's figure over the current version's.
   */
  sides: z.object({ candidate: figure, current: figure, unit }).optional(),
  /** Any other facts that decided the outcome, in words. */
  note: z.string().optional(),
});
