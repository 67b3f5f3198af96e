import { codeOf, unavailable } from '../../../base/errors.js';
import { LIMITS, NO_FILES, NO_PORTS } from './client-errors.js';

export const NO_CONNECTION = 'connect timeout';
export const CLOSED = 'connection closed';
const UNASKED_CONTINUE = 'unasked 100 continue';
export const RESET = 'connection reset';
export const STREAM_RESET = 'stream reset';

export function wrongVersion(asked: number): string {
  return `not http/${asked}`;
}

const KINDS: Record<string, string> = {
  ECONNREFUSED: 'connection refused',
  ECONNRESET: RESET,
  EPIPE: RESET,
  UND_ERR_SOCKET: CLOSED,
  UND_ERR_RES_CONTENT_LENGTH_MISMATCH: CLOSED,
  ERR_HTTP2_STREAM_ERROR: STREAM_RESET,
  ERR_HTTP2_STREAM_CANCEL: CLOSED,
  ERR_HTTP2_SESSION_ERROR: CLOSED,
  ERR_HTTP2_ERROR: 'invalid http',
  UND_ERR_CONNECT_TIMEOUT: NO_CONNECTION,
  ETIMEDOUT: NO_CONNECTION,
  ENOTFOUND: 'unknown host',
  EAI_AGAIN: 'unknown host',
  EHOSTUNREACH: 'host unreachable',
  ENETUNREACH: 'host unreachable',
  EMFILE: NO_FILES,
  ENFILE: NO_FILES,
  EADDRNOTAVAIL: NO_PORTS,
  UND_ERR_HEADERS_OVERFLOW: 'headers too large',
};

/** A name with several addresses fails once for each. Where IPv6 is off, its address is never available. */
function isLimit(error: Error & { address?: string }): boolean {
  return LIMITS.has(kindOf(error)) && !error.address?.includes(':');
}

/** A short name for a transport error, from a small set so that failures can be counted by kind. */
export function kindOf(error: Error): string {
  const code = codeOf(
    error instanceof AggregateError
      ? (error.errors.find(isLimit) ?? error.errors.find((one) => codeOf(one) !== 'EADDRNOTAVAIL') ?? error)
      : error,
  );
  if (/SSL|TLS|CERT|SIGNATURE|ISSUER/.test(code)) return `tls ${code}`;
  if (code === 'UND_ERR_SOCKET' && error.message === 'bad response') return UNASKED_CONTINUE;
  if (error.name === 'HTTPParserError') return 'invalid http';
  return KINDS[code] ?? (code || error.name);
}

const SETUP_HINTS: [RegExp, string][] = [
  [
    RegExp(UNASKED_CONTINUE),
    'The HTTP/1.1 client cannot read on after one. Turn it off in the service, or use --http 2.',
  ],
  [
    /^(connection refused|connect timeout|unknown host|host unreachable)$/,
    'Check that the service is running, and the host and port in --url; for --http 3, that UDP reaches it.',
  ],
  [
    /^(connection (reset|closed)|invalid http)$/,
    'Check that the service is up, that it speaks the scheme in --url (http or https) and the version in --http, and whether it wants a --cert.',
  ],
  [/^not http\/|NO_APPLICATION_PROTOCOL/, 'Give --http a version that the service speaks.'],
  [
    /^tls /,
    'Check the scheme in --url. --ca adds a private CA, --cert and --key a client certificate, and --insecure accepts any server.',
  ],
  [/^http 40[13]$/, "Check the credentials, in target.auth or as in --header 'Authorization: Bearer ...'."],
  [/^http 404$/, 'Check the path in --url, and that the service knows the users of --db or --population.'],
  [/^http 405$/, 'Check --method.'],
];

/** The error for a first request that shows the run to be set up wrongly. Other failures are the target's own. */
export function setupError(kind: string, request: string): Error | undefined {
  const hint = LIMITS.get(kind) ?? SETUP_HINTS.find(([pattern]) => pattern.test(kind))?.[1];
  return hint === undefined ? undefined : unavailable(`The first request, ${request}, failed: ${kind}.`, hint);
}
