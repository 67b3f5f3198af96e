import { badInput } from './errors.js';
import { formatNumber } from './quantities.js';

// Limits on the size of users' input, far above real use. Larger input is refused before it can exhaust the memory or
// the stack.

/** Parsed YAML needs about a hundred times as much memory as its text. */
export const MAX_CONFIG_CHARACTERS = 1_000_000;
/** The values are counted after every YAML alias has been expanded. */
export const MAX_CONFIG_VALUES = 500_000;
export const MAX_ALIASES = 1000;
/**
 * Applies to a file that is read as one text, and to one row of a file that is streamed. It is this large because a
 * prompt may contain images.
 */
export const MAX_TEXT_CHARACTERS = 32_000_000;
/** Applies to a file whose rows are all kept in memory. */
export const MAX_HELD_CHARACTERS = 500_000_000;
export const MAX_VALUE_ROWS = 5_000_000;
/** A JavaScript Map cannot hold more entries. */
export const MAX_FILE_USERS = 2 ** 24 - 1;
/** Applies to the nesting of YAML and JSON, and to variables that refer to other variables. */
export const MAX_DEPTH = 64;

export function tooLarge(subject: string, limit: number, unit: string, hint: string): Error {
  return badInput(`${subject} has more than ${formatNumber(limit)} ${unit}.`, hint);
}

export function tooDeep(subject: string): Error {
  return badInput(
    `${subject} contains itself, or is nested more than ${MAX_DEPTH} deep.`,
    'Remove the circular reference, or use fewer levels.',
  );
}

/** Returns parsed YAML or JSON unchanged. Throws if it is nested too deeply or has more than `maxValues` values. */
export function requireWithin<T>(subject: string, root: T, maxValues = Number.POSITIVE_INFINITY): T {
  let values = 0;
  const visit = (value: unknown, depth: number): void => {
    if (depth > MAX_DEPTH) throw tooDeep(subject);
    if (++values > maxValues)
      throw tooLarge(subject, maxValues, 'values once its aliases are expanded', 'Use fewer values or aliases.');
    if (value instanceof Object) for (const part of Object.values(value)) visit(part, depth + 1);
  };
  visit(root, 0);
  return root;
}
