import { z } from 'zod';
import { badInput } from '../base/errors.js';
import { problemsText, validate } from '../base/problems.js';
import { formatMs, formatNumber } from '../base/quantities.js';

export const DEFAULT_DB = 'cliffgate.db';

export function whole(min: number, max: number): z.ZodNumber {
  const error = `a whole number from ${formatNumber(min)} to ${formatNumber(max)}`;
  return z.number({ error }).int({ error }).min(min, { error }).max(max, { error });
}

export function between(min: number, max: number, show: (value: number) => string = formatNumber): z.ZodNumber {
  const error = `from ${show(min)} to ${show(max)}`;
  return z.number({ error }).min(min, { error }).max(max, { error });
}

/** A length of time of at most a day. */
export function milliseconds(min: number): z.ZodNumber {
  return between(min, 86_400_000, formatMs);
}

export function oneOf<const T extends readonly [string, ...string[]]>(words: T): z.ZodEnum<{ [K in T[number]]: K }> {
  return z.enum(words, { error: `one of ${words.join(', ')}` });
}

export function callback<T>(): z.ZodOptional<z.ZodType<(value: T) => void, (value: T) => void>> {
  return z.custom<(value: T) => void>((value) => typeof value === 'function', { error: 'a function' }).optional();
}

export const dbOption = z.string().min(1, { error: 'a file name or a postgres:// URL, not empty' });
export const seedOption = whole(0, Number.MAX_SAFE_INTEGER).default(42);
export const signalOption = z.instanceof(AbortSignal).optional();

/** An option and its flag share a name: `sweepDurationMs` is `--sweep-duration`. */
export function flagOf(path: PropertyKey[]): string {
  const key = path.findLast((part) => typeof part === 'string') ?? 'options';
  return `--${key.replace(/Ms$|(?<=[cC]heck)s$/, '').replace(/[A-Z]/g, (letter) => `-${letter.toLowerCase()}`)}`;
}

/** Validates the options of a public function and fills in their defaults. */
export function parseOptions<S extends z.ZodType>(schema: S, options: unknown): z.output<S> {
  const parsed = validate(schema, options);
  if (parsed.success) return parsed.data;
  const problems = parsed.error.issues.map((issue) =>
    issue.path[0] === 'dataset' ||
    issue.path[0] === 'production' ||
    (issue.path[0] === 'target' && issue.path.length > 2) ||
    issue.code === 'unrecognized_keys'
      ? `${problemsText([issue], 'The object of options')}.`
      : `${flagOf(issue.path)} must be ${issue.message.replace(/^Invalid input: expected /, 'a ')}.`,
  );
  throw badInput([...new Set(problems)].join(' '), 'Correct it and run again.');
}
