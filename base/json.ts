// Tools for JSON values. `exactJson` and `jsonText` keep every digit of a 64-bit id, which a JavaScript number would
// round.

export type JsonObject = Record<string, unknown>;

export function isObject(value: unknown): value is JsonObject {
  return typeof value === 'object' && value !== null && !Array.isArray(value);
}

/** Returns the value if it is an array, and otherwise an empty array. */
export function itemsOf(value: unknown): unknown[] {
  return Array.isArray(value) ? value : [];
}

/** Returns the value if it is an object, and otherwise an empty object. */
export function fieldsOf(value: unknown): JsonObject {
  return isObject(value) ? value : {};
}

/** Parses JSON. Returns undefined if the text is not valid JSON. */
export function tryJson(text: string, reviver?: (key: string, value: unknown) => unknown): unknown {
  try {
    return JSON.parse(text, reviver);
  } catch {
    return undefined;
  }
}

/** Replaces each match of `token` in a JSON text, except the matches inside strings. */
export function replaceOutsideStrings(text: string, token: RegExp, replace: (found: string) => string): string {
  const stringOrToken = new RegExp(`"[^"\\\\]*(?:\\\\.[^"\\\\]*)*"|${token.source}`, 'g');
  return text.replace(stringOrToken, (found) => (found.startsWith('"') ? found : replace(found)));
}

/** Returns an integer as a number, or as a bigint if a number would round it. */
export function exactInteger(digits: string | bigint): number | bigint {
  return Number.isSafeInteger(Number(digits)) ? Number(digits) : BigInt(digits);
}

/** Marks a string that stands in for a bigint. The random part keeps real strings from being mistaken for one. */
const BIGINT_MARK = `whole-${Math.random().toString(36).slice(2)}:`;

/** The same as `tryJson`, but an integer that is too large for an exact JavaScript number becomes a bigint. */
export function exactJson(text: string): unknown {
  if (!/(?<![\d.])\d{16}/.test(text)) return tryJson(text);
  const marked = replaceOutsideStrings(text, /-?\d[\d.eE+-]*/, (number) =>
    /^-?[1-9]\d*$/.test(number) && !Number.isSafeInteger(Number(number)) ? `"${BIGINT_MARK}${number}"` : number,
  );
  return tryJson(marked, (_, value) =>
    typeof value === 'string' && value.startsWith(BIGINT_MARK) ? BigInt(value.slice(BIGINT_MARK.length)) : value,
  );
}

/** The same as `JSON.stringify`, but it writes a bigint as a number, and undefined as null. */
export function jsonText(value: unknown): string {
  try {
    return JSON.stringify(value ?? null);
  } catch {
    const marked = JSON.stringify(value, (_, part) => (typeof part === 'bigint' ? BIGINT_MARK + part : part));
    return marked.replace(new RegExp(`"${BIGINT_MARK}(-?\\d+)"`, 'g'), '$1');
  }
}

/**
 * Merges `override` into `base`. Objects are merged key by key, and null removes a key of `base`. Any other value
 * replaces the value in `base`. The value of a key in `replacedKeys` is replaced as a whole, even if it is an object.
 */
export function overlay(base: unknown, override: unknown, replacedKeys: string[] = []): unknown {
  if (override === undefined) return base;
  if (!isObject(base) || !isObject(override)) return override;
  const keys = Object.keys({ ...base, ...override }).filter((key) => override[key] !== null || !(key in base));
  return Object.fromEntries(
    keys.map((key) => [
      key,
      replacedKeys.includes(key) ? (override[key] ?? base[key]) : overlay(base[key], override[key], replacedKeys),
    ]),
  );
}
