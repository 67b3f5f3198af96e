// JSON that keeps every digit of a 64-bit id, which JavaScript's numbers would round.

export type JsonObject = Record<string, unknown>;

export function isObject(value: unknown): value is JsonObject {
  return typeof value === 'object' && value !== null && !Array.isArray(value);
}

/** A list's items, and none for anything else. */
export function itemsOf(value: unknown): unknown[] {
  return Array.isArray(value) ? value : [];
}

/** An object as it is, and an empty one for anything else. */
export function fieldsOf(value: unknown): JsonObject {
  return isObject(value) ? value : {};
}

/** Undefined for text that is not JSON. */
export function tryJson(text: string, reviver?: (key: string, value: unknown) => unknown): unknown {
  try {
    return JSON.parse(text, reviver);
  } catch {
    return undefined;
  }
}

/** Replaces what stands outside the strings of a JSON text. */
export function replaceOutsideStrings(text: string, token: RegExp, replace: (found: string) => string): string {
  const stringOrToken = new RegExp(`"[^"\\\\]*(?:\\\\.[^"\\\\]*)*"|${token.source}`, 'g');
  return text.replace(stringOrToken, (found) => (found.startsWith('"') ? found : replace(found)));
}

const WHOLE = `whole-${Math.random().toString(36).slice(2)}:`;

/** As `tryJson`, with a bigint for a whole number that is too large to be exact. */
export function exactJson(text: string): unknown {
  if (!/(?<![\d.])\d{16}/.test(text)) return tryJson(text);
  const marked = replaceOutsideStrings(text, /-?\d[\d.eE+-]*/, (number) =>
    /^-?[1-9]\d*$/.test(number) && !Number.isSafeInteger(Number(number)) ? `"${WHOLE}${number}"` : number,
  );
  return tryJson(marked, (_, value) =>
    typeof value === 'string' && value.startsWith(WHOLE) ? BigInt(value.slice(WHOLE.length)) : value,
  );
}

export function jsonText(value: unknown): string {
  try {
    return JSON.stringify(value ?? null);
  } catch {
    const marked = JSON.stringify(value, (_, part) => (typeof part === 'bigint' ? WHOLE + part : part));
    return marked.replace(new RegExp(`"${WHOLE}(-?\\d+)"`, 'g'), '$1');
  }
}

/** Maps are merged key by key, and null removes a key. Anything else in `over`, and all under `wholeKeys`, replaces what is there. */
export function overlay(under: unknown, over: unknown, wholeKeys: string[] = []): unknown {
  if (over === undefined) return under;
  if (!isObject(under) || !isObject(over)) return over;
  const keys = Object.keys({ ...under, ...over }).filter((key) => over[key] !== null || !(key in under));
  return Object.fromEntries(
    keys.map((key) => [
      key,
      wholeKeys.includes(key) ? (over[key] ?? under[key]) : overlay(under[key], over[key], wholeKeys),
    ]),
  );
}
