import { z } from 'zod';
import { badInput, CliffgateError, unavailable } from '../base/errors.js';
import { fieldsOf, tryJson } from '../base/json.js';
import { problemsText, validate } from '../base/problems.js';
import { version } from '../base/version.js';

/** Every live worker subscribes to this topic, so the number of receivers of a message is the number of workers. */
export const WORKERS_TOPIC = 'workers';

const common = { version: z.string(), run: z.string().regex(/^[0-9a-f]{16}$/) };
const index = z.int().min(0);

const jobSchema = z.discriminatedUnion('kind', [
  z.strictObject({ ...common, kind: z.literal('load'), shard: index }),
  z.strictObject({ ...common, kind: z.literal('slice'), db: z.string(), table: index, slice: index }),
]);

export type JobData = z.infer<typeof jobSchema>;
export type LoadJob = Extract<JobData, { kind: 'load' }>;
export type QueuedSliceJob = Extract<JobData, { kind: 'slice' }>;

export const failureSchema = z.object({
  kind: z.enum(['input', 'unavailable']),
  message: z.string(),
  hint: z.string(),
});

/** Validates a job or a message that came through the queue, and throws if it does not fit the schema. */
export function validated<S extends z.ZodType>(schema: S, given: unknown): z.output<S> {
  const { data, error } = validate(schema, given);
  if (!error) return data;
  throw badInput(
    `A job or message from the queue is not valid: ${problemsText(error.issues.slice(0, 1), 'it')}.`,
    'Install the same build of cliffgate everywhere, and check that no other program writes to the queue.',
  );
}

/** Parses a job. The version is compared first, because the form of jobs and messages may differ between versions. */
export function parseJob(given: unknown): JobData {
  const jobVersion = fieldsOf(given).version;
  if (typeof jobVersion === 'string' && jobVersion !== version)
    throw badInput(
      `This worker runs cliffgate ${version}, and the job is from ${jobVersion}.`,
      'Install the same version on the coordinator and on every worker.',
    );
  return validated(jobSchema, given);
}

/**
 * Encodes an error as text, which is all that BullMQ stores for a failed job. The format must never change, because a
 * worker also uses it to report a version mismatch to a coordinator of another version.
 */
export function reasonFromError({ kind, message, hint }: z.infer<typeof failureSchema>): string {
  return JSON.stringify({ kind, message, hint });
}

export function errorFromReason(reason: string): CliffgateError {
  const { data } = failureSchema.safeParse(tryJson(reason));
  return data
    ? new CliffgateError(data.kind, data.message, data.hint)
    : unavailable(`A job failed: ${reason}.`, "See the workers' logs.");
}
