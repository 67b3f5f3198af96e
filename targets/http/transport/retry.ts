import { headerOf, type ReplyHeaders } from './transport.js';

const FIRST_BACKOFF_MS = 100;

/** An HTTP date in C's asctime form names no zone, and is in GMT all the same. */
function parseHttpDate(text = ''): number {
  return /^[a-z]{3}/i.test(text) ? Date.parse(/GMT|UTC|[+-]\d{4}$/.test(text) ? text : `${text} GMT`) : Number.NaN;
}

/**
 * How long to wait after a 429, with `retries` already made. A date is read against the server's own clock where it
 * gives one. Backoff is spread from half of its length to all of it, so that those limited together do not return together.
 */
export function retryWaitMs(headers: ReplyHeaders, retries: number, nowMs: number, uniform: number): number {
  const asked = headerOf(headers, 'retry-after')?.trim() ?? '';
  if (/^\d+(\.\d+)?$/.test(asked)) return 1000 * Number(asked);
  const untilMs = parseHttpDate(asked) - (parseHttpDate(headerOf(headers, 'date')) || nowMs);
  return untilMs > 0 ? untilMs : (FIRST_BACKOFF_MS * 2 ** retries * (1 + uniform)) / 2;
}
