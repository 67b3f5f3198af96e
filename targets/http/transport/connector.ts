import { connect as connectTcp, isIP, type OnReadOpts, type Socket } from 'node:net';
import { connect as connectTls, type SecureContext } from 'node:tls';
import { entryOf } from '../../../base/arrays.js';
import { Histogram } from '../../../base/histogram.js';
import type { FailureKind } from '../../../schemas/failures.js';
import type { ClientErrorCount } from './client-errors.js';
import { cachedLookup } from './lookup.js';
import type { HttpRequest } from './transport.js';

/** Collects the connection times, HTTP versions and client errors of a whole run. */
export class ConnectionLog {
  readonly connect = new Histogram(2);
  readonly tls = new Histogram(2);
  /** The HTTP versions of the responses. */
  readonly versions = new Set<string>();
  readonly clientErrors = new Map<FailureKind, ClientErrorCount>();

  note(kind: FailureKind, { count, resent }: ClientErrorCount): void {
    const counts = entryOf(this.clientErrors, kind, () => ({ count: 0, resent: 0 }));
    counts.count += count;
    counts.resent += resent;
  }

  add({ connect, tls, versions, clientErrors }: ConnectionLog): void {
    this.connect.add(connect);
    this.tls.add(tls);
    for (const version of versions) this.versions.add(version);
    for (const [kind, counts] of clientErrors) this.note(kind, counts);
  }
}

export interface ConnectorSettings {
  context: SecureContext;
  insecure: boolean;
  timeoutMs: number;
  log: ConnectionLog;
}

/**
 * Requests with the same key may share a connection. The key includes the Host header, because that header also sets
 * the server name in TLS.
 */
export function connectionKey({ origin, headers }: HttpRequest): string {
  return headers.host === undefined ? origin : `${origin} ${headers.host}`;
}

/** Opens sockets and times them. Each socket makes a full TLS handshake, as a new client would. */
export class Connector {
  private readonly sockets = new Set<Socket>();
  private readonly lookup = cachedLookup();

  constructor(readonly settings: ConnectorSettings) {}

  open(
    { origin, headers }: HttpRequest,
    alpn: string[],
    done: (error: Error | undefined, socket: Socket) => void,
    onread?: OnReadOpts,
  ): void {
    const { context, insecure, timeoutMs, log } = this.settings;
    const url = new URL(origin);
    const secure = url.protocol === 'https:';
    const address = {
      host: url.hostname.replace(/^\[|\]$/g, ''),
      port: Number(url.port || (secure ? 443 : 80)),
      lookup: this.lookup,
      onread,
    };
    const name = headers.host?.replace(/:\d+$/, '').replace(/^\[|\]$/g, '') ?? address.host;
    let sinceAt = performance.now();
    const socket = secure
      ? connectTls({
          ...address,
          servername: isIP(name) ? undefined : name,
          secureContext: context,
          rejectUnauthorized: !insecure,
          ALPNProtocols: alpn,
        })
      : connectTcp(address);
    const timer = setTimeout(
      () => socket.destroy(Object.assign(new Error('connect timeout'), { code: 'ETIMEDOUT' })),
      timeoutMs,
    );
    let settled = false;
    const settle = (error?: Error): void => {
      if (settled) return;
      settled = true;
      clearTimeout(timer);
      done(error, socket);
    };
    const recordStep = (histogram: Histogram) => (): void => {
      histogram.record(performance.now() - sinceAt);
      sinceAt = performance.now();
    };
    this.sockets.add(socket);
    socket
      .setNoDelay(true)
      .once('connect', recordStep(log.connect))
      .once('secureConnect', recordStep(log.tls))
      .once(secure ? 'secureConnect' : 'connect', () => settle())
      .on('error', settle)
      .once('close', () => {
        this.sockets.delete(socket);
        settle(Object.assign(new Error('closed'), { code: 'ECONNRESET' }));
      });
  }

  close(): void {
    for (const socket of this.sockets) socket.destroy();
  }
}
