import { connect as connectTcp, isIP, type Socket } from 'node:net';
import { connect as connectTls, type SecureContext } from 'node:tls';
import { entryOf } from '../../../base/arrays.js';
import { Histogram } from '../../../base/histogram.js';
import type { Mishap } from './client-errors.js';
import type { HttpRequest } from './transport.js';

/** What the connections of a whole run were like. */
export class ConnectionLog {
  readonly connect = new Histogram(2);
  readonly tls = new Histogram(2);
  /** The versions in which replies came. */
  readonly spoken = new Set<string>();
  readonly mishaps = new Map<string, Mishap>();

  note(kind: string, { count, resent }: Mishap): void {
    const mishap = entryOf(this.mishaps, kind, () => ({ count: 0, resent: 0 }));
    mishap.count += count;
    mishap.resent += resent;
  }

  add({ connect, tls, spoken, mishaps }: ConnectionLog): void {
    this.connect.add(connect);
    this.tls.add(tls);
    for (const version of spoken) this.spoken.add(version);
    for (const [kind, mishap] of mishaps) this.note(kind, mishap);
  }
}

export interface ConnectorSettings {
  context: SecureContext;
  insecure: boolean;
  timeoutMs: number;
  log: ConnectionLog;
}

/** Requests may share a connection if this is the same, since a Host header also names the server in TLS. */
export function placeOf({ origin, headers }: HttpRequest): string {
  return headers.host === undefined ? origin : `${origin} ${headers.host}`;
}

/** Opens and times sockets. Each gets a full TLS handshake, as a new client would. */
export class Connector {
  private readonly sockets = new Set<Socket>();

  constructor(readonly settings: ConnectorSettings) {}

  open(
    { origin, headers }: HttpRequest,
    alpn: string[],
    done: (error: Error | undefined, socket: Socket) => void,
  ): void {
    const { context, insecure, timeoutMs, log } = this.settings;
    const url = new URL(origin);
    const secure = url.protocol === 'https:';
    const address = { host: url.hostname.replace(/^\[|\]$/g, ''), port: Number(url.port || (secure ? 443 : 80)) };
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
    const lap = (histogram: Histogram) => (): void => {
      histogram.record(performance.now() - sinceAt);
      sinceAt = performance.now();
    };
    this.sockets.add(socket);
    socket
      .setNoDelay(true)
      .once('connect', lap(log.connect))
      .once('secureConnect', lap(log.tls))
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
