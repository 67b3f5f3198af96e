// The kinds of failure that a request can have. Results store these strings, so none of them may change.

export const TIMEOUT = 'timeout';
export const RATE_LIMITED = 'http 429';
export const CONNECTION_REFUSED = 'connection refused';

/** What a kind of failure says about the service. */
export type FailureCategory =
  /** The service took the request or the connection, and then dropped it or took no more. A crash looks like this. */
  | 'connection'
  /** The service has more work than it can do. */
  | 'overload'
  | 'rate-limit'
  | 'other';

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
  [RATE_LIMITED]: 'rate-limit',
} as const satisfies Record<string, FailureCategory>;

const CATEGORY_BY_KIND = new Map<string, FailureCategory>(Object.entries(CATEGORIES));

/** It takes any string, because a stored result may hold a kind that this version does not produce. */
export function categoryOf(kind: string): FailureCategory {
  return CATEGORY_BY_KIND.get(kind) ?? 'other';
}
