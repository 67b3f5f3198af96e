import { headerOf, type ResponseHeaders } from './transport.js';

const FIRST_BACKOFF_MS = 100;

/** An HTTP date in the format of C's asctime names no time zone, but it is in GMT like the other formats. */
function parseHttpDate(text = ''): number {
  return /^[a-z]{3}/i.test(text) ? Date.parse(/GMT|UTC|[+-]\d{4}$/.test(text) ? text : `${text} GMT`) : Number.NaN;
}

/**
 * Returns how long to wait after a 429, when `retries` retries have already been made. A date in Retry-After is
 * compared with the server's Date header, if there is one. Without a usable Retry-After, the wait is a random 50% to
 * 100% of an exponential backoff, so that requests that were limited together do not retry together.
 */
export function retryWaitMs(headers: ResponseHeaders, retries: number, nowMs: number, uniform: number): number {
  const asked = headerOf(headers, 'retry-after')?.trim() ?? '';
  if (/^\d+(\.\d+)?$/.test(asked)) return 1000 * Number(asked);
  const untilMs = parseHttpDate(asked) - (parseHttpDate(headerOf(headers, 'date')) || nowMs);
  return untilMs > 0 ? untilMs : (FIRST_BACKOFF_MS * 2 ** retries * (1 + uniform)) / 2;
}
