import type { z } from 'zod';
import { badInput } from './errors.js';
import { problemsText, validate } from './problems.js';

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
