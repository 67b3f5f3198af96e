import { counted, formatNumber } from '../../../base/quantities.js';
import type { FailureKind } from '../../../schemas/failures.js';
import type { Warning } from '../../../schemas/result.js';

// Errors that the HTTP client or its machine causes. They never count as failures of the service, and each kind is
// reported in a warning.

/**
 * A server that has responded over HTTP/3 may tell the client to stop sending, with H3_NO_ERROR. The response is still
 * valid (RFC 9114, section 4.1), but impit discards it.
 */
export const REPLY_LOST: FailureKind = 'reply lost by impit';
/** A server may close an idle connection at any time, even while a request is on its way (RFC 9112, section 9.5). */
export const IDLE_CLOSED: FailureKind = 'idle connection closed';

/** The limits of this machine that can prevent a request from being sent, and how to raise each. */
export const MACHINE_LIMIT_HINTS: ReadonlyMap<FailureKind, string> = new Map<FailureKind, string>([
  ['too many open files', 'Raise "ulimit -n" above the number of requests in flight.'],
  ['name lookup failed', "Check the host in --url, and this machine's resolver."],
  ['no free local port', 'Keep connections alive, widen net.ipv4.ip_local_port_range, or send from more machines.'],
  [
    'values too slow',
    'The queries in target.values cannot keep up with the load. Lower the load, or make the queries cheaper with an index or a LIMIT.',
  ],
  ['request not built', 'A value could not be read or encoded for some users. Run with --threads 1 to see why.'],
]);

export interface ClientErrorCount {
  count: number;
  /** How many of the counted requests were sent again. */
  resent: number;
}

export function isClientError(kind: FailureKind): boolean {
  return kind === REPLY_LOST || kind === IDLE_CLOSED || MACHINE_LIMIT_HINTS.has(kind);
}

/** Whether a request is safe to send again when the server may already have processed it. */
export function isRepeatable(method: string): boolean {
  return method === 'GET' || method === 'HEAD';
}

export function clientErrorWarning([kind, { count, resent }]: [FailureKind, ClientErrorCount]): Warning {
  const requests = counted(count, 'request');
  const outcome = `${formatNumber(resent)} were sent again, with both attempts in their latency, and ${formatNumber(count - resent)} are left out of the results`;
  if (kind === REPLY_LOST) {
    const message = `The HTTP/3 client, impit, lost the replies to ${requests}, through no fault of the service: ${outcome}. --http 2 does not have this problem.`;
    return { code: 'replies-lost', message };
  }
  if (kind === IDLE_CLOSED) {
    const message = `The service closed idle connections just as they were reused for ${requests}: ${outcome}. After that, the client closed idle connections sooner.`;
    return { code: 'idle-connection-closed', message };
  }
  const message = `The load generator, not the service, could not send ${requests}: ${kind}. ${MACHINE_LIMIT_HINTS.get(kind)}`;
  return { code: 'generator-limit', message };
}
