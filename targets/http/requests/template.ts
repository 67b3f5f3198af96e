import { badInput } from '../../../base/errors.js';
import { exactJson, jsonText } from '../../../base/json.js';
import type { Draw, Placeholders } from './placeholders.js';

export type Template = (draw: Draw) => string;

/** Writes the value of one placeholder. If `unquote` is set, the quotes around the placeholder are removed. */
interface ValueWriter {
  write(value: unknown, untyped: boolean): string;
  unquote?: boolean;
}

/** Chooses how to write a value, from the text before its placeholder and the text up to the next placeholder. */
export type Escaping = (before: string, after: string) => ValueWriter;

export const PLACEHOLDER = /\{\{\s*([^{}"\\\s][^{}"\\]*?)\s*\}\}/g;
const NUMBER = /^-?(0|[1-9]\d*)(\.\d+)?([eE][+-]?\d+)?$/;

function asText(value: unknown): string {
  if (typeof value === 'string') return value;
  if (value instanceof Date) return value.toISOString();
  return value === null || value === undefined ? '' : typeof value === 'object' ? jsonText(value) : String(value);
}

/** Text that is not a number is left as it is, and the service decides whether to accept it. */
export function asNumber(value: unknown): unknown {
  if (typeof value !== 'string') return value;
  const digits = value.trim().replace(/^(-?)0+(?=\d)/, '$1');
  return digits === '' ? null : NUMBER.test(digits) ? exactJson(digits) : value;
}

function asJson(value: unknown, name: string): unknown {
  if (typeof value !== 'string') return value;
  const parsed = value.trim() === '' ? null : exactJson(value);
  if (parsed !== undefined) return parsed;
  throw badInput(
    `A value of {{${name} | json}} is not valid JSON.`,
    'Correct it. JSON has no NaN, and needs double quotes and commas.',
  );
}

const CONVERSIONS = new Map<string | undefined, (value: unknown, name: string) => unknown>([
  [undefined, (value) => value],
  ['number', asNumber],
  ['text', asText],
  ['json', asJson],
]);

export function hasPlaceholder(text: string): boolean {
  return text.search(PLACEHOLDER) >= 0;
}

/** Returns the text with a 1 in place of each placeholder, so that its syntax can be checked. */
export function skeletonOf(text: string): string {
  return text.replace(PLACEHOLDER, '1');
}

/** Parses the text once, so that each request only has to join strings. */
export function compileTemplate(text: string, escaping: Escaping, placeholders: Placeholders): Template {
  const pieces = text.split(PLACEHOLDER);
  const fixed = pieces.filter((_, index) => index % 2 === 0);
  if (fixed.some((part) => /\{\s*user\.id|user\.id\s*\}|\{\{\s*(\}\}|\w+\.\w)/.test(part)))
    throw badInput('A placeholder is empty or has the wrong number of braces.', 'Write it like {{user.id}}.');
  let before = '';
  const fillers = fixed.slice(1).map((after, index) => {
    const [name = '', conversion, ...more] = (pieces[2 * index + 1] ?? '').split('|').map((word) => word.trim());
    const convert = CONVERSIONS.get(conversion);
    if (!convert || more.length > 0)
      throw badInput(`{{${name}}} has no such conversion.`, 'Use | number, | text or | json, or none.');
    const { read, isUntyped } = placeholders.compile(name);
    before += `${pieces[2 * index]}`;
    const { write, unquote } = escaping(before, after);
    before += '1';
    if (unquote) fixed.splice(index, 2, `${fixed[index]}`.slice(0, -1), after.slice(1));
    return (draw: Draw): string => write(convert(read(draw), name), !conversion && isUntyped());
  });
  return (draw) => fillers.reduce((written, fill, index) => written + fill(draw) + fixed[index + 1], fixed[0] ?? '');
}

/**
 * Encodes text for a URL. A lone surrogate is replaced, because encodeURIComponent would throw. `.` and `..` are
 * encoded, because they have a meaning in a path.
 */
export function percentEncoded(text: string): string {
  if (/^[\w-]*$/.test(text)) return text;
  if (text === '.' || text === '..') return text.replaceAll('.', '%2E');
  return encodeURIComponent(text.replace(/\p{Cs}/gu, '\uFFFD'));
}

function asTextThat(escaped: (text: string) => string): Escaping {
  return () => ({ write: (value) => escaped(asText(value)) });
}

export const inUrl = asTextThat(percentEncoded);

/** A header can hold only printable ASCII, so other characters are percent-encoded. */
export const inHeader = asTextThat((text) => text.replace(/[^ -~]+/gu, percentEncoded));

const inXml = asTextThat((text) => text.replace(/[<>&"']/g, (character) => `&#${character.charCodeAt(0)};`));

export const inJson: Escaping = (before, after) => {
  const quotes = before.replace(/\\./g, '__');
  // A placeholder outside quotes is meant to be a number. An id that is not a number is quoted, to keep the JSON valid.
  if (quotes.split('"').length % 2 === 1)
    return { write: (value, untyped) => (untyped && NUMBER.test(`${value}`) ? `${value}` : jsonText(value)) };
  const isWholeValue = quotes.endsWith('"') && /^"(?!\s*:)/.test(after);
  return isWholeValue
    ? { write: jsonText, unquote: true }
    : { write: (value) => JSON.stringify(asText(value)).slice(1, -1) };
};

export function inBody(contentType: string): Escaping {
  if (/json/i.test(contentType)) return inJson;
  if (/x-www-form-urlencoded/i.test(contentType)) return inUrl;
  return /xml/i.test(contentType) ? inXml : asTextThat(String);
}

/** Compiles a JSON value whose strings may hold placeholders. */
export function compileValue(value: unknown, placeholders: Placeholders): (draw: Draw) => unknown {
  const template = compileTemplate(jsonText(value), inJson, placeholders);
  return (draw) => exactJson(template(draw));
}
