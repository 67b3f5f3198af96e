import { counted, formatNumber } from '../../../base/quantities.js';
import type { Warning } from '../../../schemas/result.js';

// What can go wrong with a request through no fault of the service. None of it is counted as a failure, and all of it is told.

/**
 * A server that has answered over HTTP/3 may tell the client to stop sending, with H3_NO_ERROR. The reply stands
 * (RFC 9114, 4.1), but impit throws it away.
 */
export const REPLY_LOST = 'reply lost by impit';
/** A server may close an idle connection at any time, also while a request is on its way to it (RFC 9112, 9.5). */
export const IDLE_CLOSED = 'idle connection closed';
export const NO_FILES = 'too many open files';
export const NO_PORTS = 'no free local port';

/** The limits of this machine that keep a request from being sent, with their cures. */
export const LIMITS: Map<string, string> = new Map([
  [NO_FILES, 'Raise "ulimit -n" above the number of requests in flight.'],
  [NO_PORTS, 'Keep connections alive, widen net.ipv4.ip_local_port_range, or send from more machines.'],
]);

export interface Mishap {
  count: number;
  /** Those of them that were sent again. */
  resent: number;
}

export function isMishap(kind: string | undefined): kind is string {
  return kind !== undefined && (kind === REPLY_LOST || kind === IDLE_CLOSED || LIMITS.has(kind));
}

/** Whether a request whose fate is unknown may be sent again. */
export function isRepeatable(method: string): boolean {
  return method === 'GET' || method === 'HEAD';
}

export function mishapWarning([kind, { count, resent }]: [string, Mishap]): Warning {
  const requests = counted(count, 'request');
  const fate = `${formatNumber(resent)} were sent again within the same latency, and ${formatNumber(count - resent)} are in no figure`;
  if (kind === REPLY_LOST) {
    const message = `The HTTP/3 client, impit, lost the replies to ${requests}, through no fault of the service: ${fate}. --http 2 loses none.`;
    return { code: 'replies-lost', message };
  }
  if (kind === IDLE_CLOSED) {
    const message = `The service closed idle connections just as ${requests} set out on them: ${fate}. From then on, connections were given up sooner.`;
    return { code: 'idle-connection-closed', message };
  }
  const message = `The load generator, not the service, could not send ${requests}: ${kind}. ${LIMITS.get(kind)}`;
  return { code: 'generator-limit', message };
}
