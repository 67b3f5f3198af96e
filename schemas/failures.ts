// The kinds of failure that a request can have. Results store these strings, so none of them may change.

export const TIMEOUT = 'timeout';
export const RATE_LIMITED = 'http 429';
export const DEGRADED = 'degraded answer';
export const CONNECTION_REFUSED = 'connection refused';

/** What a kind of failure says about the service. */
export type FailureCategory =
  /** The service refused a connection, or dropped one that was in use. A crash looks like this. */
  | 'connection'
  /** The service has more work than it can do. */
  | 'overload'
  | 'rate-limit'
  | 'other';

/** Every kind whose text is fixed. A kind is declared by its entry here, so it cannot exist without a category. */
const CATEGORIES = {
  [CONNECTION_REFUSED]: 'connection',
  'connection reset': 'connection',
  'connection closed': 'connection',
  'connection lost': 'connection',
  'stream reset': 'connection',

  [TIMEOUT]: 'overload',
  'http 502': 'overload',
  'http 503': 'overload',
  'http 504': 'overload',
  'grpc UNAVAILABLE': 'overload',
  'grpc RESOURCE_EXHAUSTED': 'overload',
  [RATE_LIMITED]: 'rate-limit',

  // The request did not reach the service.
  'connect timeout': 'other',
  'unknown host': 'other',
  'host unreachable': 'other',
  'no token': 'other',

  // The client or its machine caused the failure. These are reported as warnings, and not counted against the service.
  'too many open files': 'other',
  'no free local port': 'other',
  'name lookup failed': 'other',
  'idle connection closed': 'other',
  'values too slow': 'other',
  'request not built': 'other',
  'reply lost by impit': 'other',

  // The response cannot be read.
  'not http/1.1': 'other',
  'not http/2': 'other',
  'not grpc': 'other',
  'invalid http': 'other',
  'headers too large': 'other',
  'undecodable reply': 'other',
  'reply too large': 'other',
  'not json': 'other',
  'not a number': 'other',

  // The response can be read, but its content is wrong.
  'schema mismatch': 'other',
  'malformed reply': 'other',
  'empty reply': 'other',
  'partial reply': 'other',
  'error in reply': 'other',
  'graphql errors': 'other',
  'wrong id': 'other',
  'wrong shape': 'other',
  /** Only the cliff has this kind. The response succeeded, but it lacks what the responses of light users have. */
  [DEGRADED]: 'other',

  // A stream of events went wrong.
  'not a stream': 'other',
  'stream ended early': 'other',
  'error event': 'other',
  'malformed event': 'other',
  'event too late': 'other',

  // The code of a scenario failed.
  exception: 'other',
  'task timeout': 'other',
} as const satisfies Record<string, FailureCategory>;

/** Kinds that end in a value. Their category is `other`, unless the whole string has an entry in `CATEGORIES`. */
type KindWithValue =
  | `http ${number}`
  /** The value is the name of a status code, such as `NOT_FOUND`. */
  | `grpc ${string}`
  /** A body that was made invalid on purpose got a status that `invalid.status` does not list. */
  | `invalid body got ${number}`
  /** The value is the code of a TLS error, or `refused` if the client gives no code. */
  | `tls ${string}`
  /** The value is the code of a database error, or `error` if the driver gives no code. */
  | `sql ${string}`
  /** The value says why a feature has no value, such as `null` or `NOT_FOUND`. */
  | `feature ${string}`
  | `finish_reason ${string}`
  /** A rule under `expect` failed. The value is a JSON path, or `header` and the name of a header. */
  | `${'missing' | 'null' | 'wrong'} ${string}`
  /** The code of a scenario threw an error. The value is the file and line. */
  | `exception at ${string}`;

declare const unlisted: unique symbol;

/** The code or name of a system error that has no kind of its own, such as `EPROTO`. Only `unlistedKind` makes one. */
type UnlistedKind = string & { readonly [unlisted]: true };

/** Why a request failed. Failures are counted by kind, so a kind never holds data from one request, such as an id. */
export type FailureKind = keyof typeof CATEGORIES | KindWithValue | UnlistedKind;

export function unlistedKind(code: string): FailureKind {
  return code as UnlistedKind;
}

export function isTlsFailure(kind: FailureKind): boolean {
  return kind.startsWith('tls ');
}

const CATEGORY_BY_KIND = new Map<string, FailureCategory>(Object.entries(CATEGORIES));

/** It takes any string, because a stored result may hold a kind that this version does not produce. */
export function categoryOf(kind: string): FailureCategory {
  return CATEGORY_BY_KIND.get(kind) ?? 'other';
}

/** These kinds mean that no service handled the request. A status of 500 or more may come from a proxy in front of it. */
const NOT_SERVED =
  /^(http 5\d\d|grpc (INTERNAL|UNKNOWN)|connect timeout|unknown host|host unreachable|no token|invalid http|(tls|sql) .*)$/;

/** Whether the outcome of a request shows that the service is up. A wrong answer is still an answer. */
export function isServing(kind: string | undefined): boolean {
  if (kind === undefined) return true;
  const category = categoryOf(kind);
  return category !== 'connection' && category !== 'overload' && !NOT_SERVED.test(kind);
}
