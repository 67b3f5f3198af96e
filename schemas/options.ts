import { z } from 'zod';
import { badInput } from '../base/errors.js';
import { whole } from '../base/field-schemas.js';
import { problemsText, validate } from '../base/problems.js';

// The parts from which each public function builds the schema of its options.

export { between, callback, milliseconds, oneOf, whole } from '../base/field-schemas.js';

export const DEFAULT_DB = 'cliffgate.db';

export const dbOption = z.string().min(1, { error: 'a file name or a postgres:// URL, not empty' });
export const seedOption = whole(0, Number.MAX_SAFE_INTEGER).default(42);
export const signalOption = z.instanceof(AbortSignal).optional();

/** Returns the command-line flag of an option. For example, the flag of `sweepDurationMs` is `--sweep-duration`. */
export function flagOf(path: PropertyKey[]): string {
  const key = path.findLast((part) => typeof part === 'string') ?? 'options';
  return `--${key.replace(/Ms$|(?<=[cC]heck)s$/, '').replace(/[A-Z]/g, (letter) => `-${letter.toLowerCase()}`)}`;
}

/** Names the option by its flag. An option that has no flag is named by its path of keys. */
function describeIssue(issue: z.core.$ZodIssue): string {
  const [option] = issue.path;
  const hasNoFlag =
    option === 'dataset' ||
    option === 'production' ||
    (option === 'target' && issue.path.length > 2) ||
    issue.code === 'unrecognized_keys';
  if (hasNoFlag) return `${problemsText([issue], 'The object of options')}.`;
  // Only its wording tells zod's default message from a schema's own message.
  return `${flagOf(issue.path)} must be ${issue.message.replace(/^Invalid input: expected /, 'a ')}.`;
}

/** Validates the options of a public function and fills in their defaults. */
export function parseOptions<S extends z.ZodType>(schema: S, options: unknown): z.output<S> {
  const parsed = validate(schema, options);
  if (parsed.success) return parsed.data;
  const problems = new Set(parsed.error.issues.map(describeIssue));
  throw badInput([...problems].join(' '), 'Correct it and run again.');
}
