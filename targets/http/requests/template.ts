import { badInput } from '../../../base/errors.js';
import { exactJson, jsonText } from '../../../base/json.js';
import type { Draw, Placeholders } from './placeholders.js';

export type Template = (draw: Draw) => string;

/** How to write a value at a placeholder. `unquote` takes the quotes around the placeholder away. */
interface Landing {
  write(value: unknown, untyped: boolean): string;
  unquote?: boolean;
}

/** Given the fixed text before a placeholder and up to the next one, says how a value lands there. */
export type Escaping = (before: string, after: string) => Landing;

export const PLACEHOLDER = /\{\{\s*([^{}"\\\s][^{}"\\]*?)\s*\}\}/g;
const NUMBER = /^-?(0|[1-9]\d*)(\.\d+)?([eE][+-]?\d+)?$/;

function asText(value: unknown): string {
  if (typeof value === 'string') return value;
  if (value instanceof Date) return value.toISOString();
  return value === null || value === undefined ? '' : typeof value === 'object' ? jsonText(value) : String(value);
}

/** Text that is no number is left as it is, for the service to judge. */
function asNumber(value: unknown): unknown {
  if (typeof value !== 'string') return value;
  const digits = value.trim().replace(/^(-?)0+(?=\d)/, '$1');
  return digits === '' ? null : NUMBER.test(digits) ? exactJson(digits) : value;
}

const CONVERSIONS = new Map<string | undefined, (value: unknown) => unknown>([
  [undefined, (value) => value],
  ['number', asNumber],
  ['text', asText],
]);

export function hasPlaceholder(text: string): boolean {
  return text.search(PLACEHOLDER) >= 0;
}

/** The text with a 1 for each placeholder, so that its form can be checked. */
export function skeletonOf(text: string): string {
  return text.replace(PLACEHOLDER, '1');
}

/** Splits the text once, so that a request costs only a concatenation. */
export function compileTemplate(text: string, escaping: Escaping, placeholders: Placeholders): Template {
  const pieces = text.split(PLACEHOLDER);
  const fixed = pieces.filter((_, index) => index % 2 === 0);
  if (fixed.some((part) => /\{\s*user\.id|user\.id\s*\}|\{\{\s*(\}\}|\w+\.\w)/.test(part)))
    throw badInput('A placeholder is empty or has the wrong number of braces.', 'Write it like {{user.id}}.');
  let before = '';
  const holes = fixed.slice(1).map((after, index) => {
    const [name = '', conversion, ...more] = (pieces[2 * index + 1] ?? '').split('|').map((word) => word.trim());
    const convert = CONVERSIONS.get(conversion);
    if (!convert || more.length > 0)
      throw badInput(`{{${name}}} has no such conversion.`, 'Use | number or | text, or neither.');
    const { read, isUntyped } = placeholders.compile(name);
    before += `${pieces[2 * index]}`;
    const { write, unquote } = escaping(before, after);
    before += '1';
    if (unquote) fixed.splice(index, 2, `${fixed[index]}`.slice(0, -1), after.slice(1));
    return (draw: Draw): string => write(convert(read(draw)), !conversion && isUntyped());
  });
  return (draw) => holes.reduce((written, hole, index) => written + hole(draw) + fixed[index + 1], fixed[0] ?? '');
}

/** Half of a surrogate pair would make encodeURIComponent throw, and bare dots would be steps in a path. */
export function percentEncoded(text: string): string {
  if (text === '.' || text === '..') return text.replaceAll('.', '%2E');
  return encodeURIComponent(text.replace(/\p{Cs}/gu, '\uFFFD'));
}

function asTextThat(escaped: (text: string) => string): Escaping {
  return () => ({ write: (value) => escaped(asText(value)) });
}

export const inUrl = asTextThat(percentEncoded);

/** A header holds printable ASCII only; anything else is percent-encoded. */
export const inHeader = asTextThat((text) => text.replace(/[^ -~]+/gu, percentEncoded));

const inXml = asTextThat((text) => text.replace(/[<>&"']/g, (character) => `&#${character.charCodeAt(0)};`));

export const inJson: Escaping = (before, after) => {
  const quotes = before.replace(/\\./g, '__');
  // Outside quotes the author expects a number; an id that is none is still sent as valid JSON.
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

/** A JSON value whose strings may hold placeholders. */
export function compileValue(value: unknown, placeholders: Placeholders): (draw: Draw) => unknown {
  const template = compileTemplate(jsonText(value), inJson, placeholders);
  return (draw) => exactJson(template(draw));
}
