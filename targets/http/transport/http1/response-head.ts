import { headerOf, type ResponseHeaders } from '../transport.js';
import { hasCloseOption } from './request-head.js';

/** The status line and the headers of a response. */
export interface ResponseHead {
  version: '1.0' | '1.1';
  status: number;
  headers: ResponseHeaders;
}

/** A number of bytes, or the way in which the server marks the end of the body. */
export type BodyLength = number | 'chunked' | 'until closed';

/** The grammar of RFC 9112, sections 4 and 5. Like Node's client, this refuses folded lines and a line feed alone. */
const HEAD = /^HTTP\/1\.[01] [1-9]\d\d(?: [^\r\n]*)?(?:\r\n[\w!#$%&'*+.^`|~-]+:[\t -~\x80-\xff]*)*$/;
/** An idle connection is used for this long, if the server does not say how long it keeps one. */
const DEFAULT_KEEP_ALIVE_MS = 60_000;
/** A connection is not used this shortly before the time at which the server says that it will close. */
const KEEP_ALIVE_MARGIN_MS = 500;

const isBlank = (code: number): boolean => code === 0x20 || code === 0x09;

/** `trim` would also remove the byte 0xA0, which may be part of a character in UTF-8. */
function valueIn(text: string, start: number, end: number): string {
  let from = start;
  let to = end;
  while (from < to && isBlank(text.charCodeAt(from))) from++;
  while (to > from && isBlank(text.charCodeAt(to - 1))) to--;
  return text.slice(from, to);
}

function addHeader(headers: ResponseHeaders, name: string, value: string): void {
  if (name === '__proto__') return;
  const earlier = headers[name];
  headers[name] = earlier !== undefined && Object.hasOwn(headers, name) ? [earlier, value].flat() : value;
}

/** Parses a head without its closing empty line. Returns undefined if it is not valid. */
export function parseHead(text: string): ResponseHead | undefined {
  if (!HEAD.test(text)) return undefined;
  const headers: ResponseHeaders = {};
  for (let lineEnd = text.indexOf('\r'); lineEnd >= 0; ) {
    const start = lineEnd + 2;
    const colon = text.indexOf(':', start);
    lineEnd = text.indexOf('\r', colon);
    const value = valueIn(text, colon + 1, lineEnd < 0 ? text.length : lineEnd);
    addHeader(headers, text.slice(start, colon).toLowerCase(), value);
  }
  return { version: text[7] === '0' ? '1.0' : '1.1', status: Number(text.slice(9, 12)), headers };
}

/** Follows RFC 9112, section 6.3. Returns undefined if the headers do not give one length. */
export function bodyLengthOf({ status, headers }: ResponseHead, method: string): BodyLength | undefined {
  if (method === 'HEAD' || status === 204 || status === 304) return 0;
  const length = headerOf(headers, 'content-length');
  const codings = headerOf(headers, 'transfer-encoding');
  if (length !== undefined) return codings === undefined && /^\d{1,15}$/.test(length) ? Number(length) : undefined;
  return codings !== undefined && /(?:^|,)\s*chunked$/i.test(codings) ? 'chunked' : 'until closed';
}

/** Returns for how long the connection may be idle after this response, and still be used again. */
export function keepAliveMsOf({ version, headers }: ResponseHead): number {
  const connection = headerOf(headers, 'connection');
  if (hasCloseOption(connection) || (version === '1.0' && !/keep-alive/i.test(connection ?? ''))) return 0;
  const hint = headerOf(headers, 'keep-alive');
  const seconds = hint && /timeout=(\d+)/.exec(hint)?.[1];
  return seconds ? Math.max(0, 1000 * Number(seconds) - KEEP_ALIVE_MARGIN_MS) : DEFAULT_KEEP_ALIVE_MS;
}
