import { badInput } from './errors.js';
import { formatNumber } from './quantities.js';

// Bounds on what users hand us, far above real use. Beyond them input is refused, before it can fill the memory or the stack.

/** Parsed YAML takes about a hundred times its text. */
export const MAX_CONFIG_CHARACTERS = 1_000_000;
/** With every alias written out. */
export const MAX_CONFIG_VALUES = 500_000;
export const MAX_ALIASES = 1000;
/** Of a file that is read whole, and of one row of a file that is streamed. A prompt may hold its images. */
export const MAX_TEXT_CHARACTERS = 32_000_000;
/** Of a file whose rows are all held. */
export const MAX_HELD_CHARACTERS = 500_000_000;
export const MAX_VALUE_ROWS = 5_000_000;
/** As many as a Map can hold. */
export const MAX_FILE_USERS = 2 ** 24 - 1;
/** Of YAML and JSON, and of variables within variables. */
export const MAX_DEPTH = 64;

export function tooLarge(subject: string, limit: number, parts: string, hint: string): Error {
  return badInput(`${subject} has more than ${formatNumber(limit)} ${parts}.`, hint);
}

export function tooDeep(subject: string): Error {
  return badInput(`${subject} holds itself, or is nested more than ${MAX_DEPTH} deep.`, 'Flatten it.');
}

/** Parsed YAML or JSON, unless it is too deep or has more than `maxValues` parts. */
export function requireWithin<T>(subject: string, root: T, maxValues = Number.POSITIVE_INFINITY): T {
  let values = 0;
  const visit = (value: unknown, depth: number): void => {
    if (depth > MAX_DEPTH) throw tooDeep(subject);
    if (++values > maxValues) throw tooLarge(subject, maxValues, 'values, with its aliases written out', 'Use fewer.');
    if (value instanceof Object) for (const part of Object.values(value)) visit(part, depth + 1);
  };
  visit(root, 0);
  return root;
}
