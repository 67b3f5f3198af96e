import { z } from 'zod';
import { badInput, CliffgateError, unavailable } from '../base/errors.js';
import { fieldsOf, tryJson } from '../base/json.js';
import { problemsText, validate } from '../base/problems.js';
import { version } from '../base/version.js';

/** Every live worker listens here, so that a message to it counts them. */
export const WORKERS_TOPIC = 'workers';

const common = { version: z.string(), run: z.string().regex(/^[0-9a-f]{16}$/) };
const place = z.int().min(0);

const jobSchema = z.discriminatedUnion('kind', [
  z.strictObject({ ...common, kind: z.literal('load'), seat: place }),
  z.strictObject({ ...common, kind: z.literal('slice'), db: z.string(), table: place, slice: place }),
]);

export type JobData = z.infer<typeof jobSchema>;
export type LoadJob = Extract<JobData, { kind: 'load' }>;
export type SliceJob = Extract<JobData, { kind: 'slice' }>;

export const failureSchema = z.object({
  kind: z.enum(['input', 'unavailable']),
  message: z.string(),
  hint: z.string(),
});

/** Anything that came through the queue. */
export function validated<S extends z.ZodType>(schema: S, given: unknown): z.output<S> {
  const { data, error } = validate(schema, given);
  if (!error) return data;
  throw badInput(
    `What came through the queue is not valid: ${problemsText(error.issues.slice(0, 1), 'it')}.`,
    'See who else writes to the queue.',
  );
}

export function parseJob(given: unknown): JobData {
  const theirs = fieldsOf(given).version;
  if (typeof theirs === 'string' && theirs !== version)
    throw badInput(`It runs cliffgate ${version}, and the job is from ${theirs}.`, 'Install one version everywhere.');
  return validated(jobSchema, given);
}

/** A failed job keeps only a text. Its form must not change, since it also tells one version of another. */
export function reasonOf({ kind, message, hint }: z.infer<typeof failureSchema>): string {
  return JSON.stringify({ kind, message, hint });
}

export function errorIn(reason: string): CliffgateError {
  const { data } = failureSchema.safeParse(tryJson(reason));
  return data
    ? new CliffgateError(data.kind, data.message, data.hint)
    : unavailable(`A job failed: ${reason}.`, "See the workers' logs.");
}
