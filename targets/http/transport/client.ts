import { entryOf } from '../../../base/arrays.js';
import { badInput } from '../../../base/errors.js';
import { percentileSummary } from '../../../base/histogram.js';
import type { Result, Warning } from '../../../schemas/result.js';
import type { AuthSpec, ConnectionSpec } from '../../../schemas/target.js';
import { type Auth, fixedAuth } from '../../auth/auth.js';
import { OAuth2 } from '../../auth/oauth2.js';
import { clientErrorWarning } from './client-errors.js';
import { ConnectionLog, Connector } from './connector.js';
import { Exchange, type ExchangeOptions, type HttpResponse } from './exchange.js';
import { http1 } from './http1/transport.js';
import { loadTlsSettings, type TlsSettings } from './tls.js';
import type { HttpRequest, Transport } from './transport.js';

function refuseConflicts({ http = 1.1, keepAlive, connections, streams, cert }: ConnectionSpec): void {
  if (http !== 2 && (connections ?? streams) !== undefined)
    throw badInput('--connections and --streams are for HTTP/2.', 'Add --http 2, or leave them out.');
  if (http !== 1.1 && keepAlive === false)
    throw badInput('--no-keep-alive is for HTTP/1.1.', 'Leave it out, or leave out --http.');
  if (http === 3 && cert !== undefined)
    throw badInput('A client certificate cannot be sent over HTTP/3.', 'Use --http 2.');
}

/** Holds what all the requests of a target share: connections, TLS certificates and OAuth2 tokens. */
export class HttpClient {
  readonly log: ConnectionLog = new ConnectionLog();
  private readonly issuers = new Map<string, OAuth2>();
  private transports: Record<'own' | 'crossOrigin' | 'tokens', Transport> | undefined;

  constructor(
    private readonly spec: ConnectionSpec,
    readonly timeoutMs: number,
  ) {
    refuseConflicts(spec);
  }

  /** Throws if the chosen version of HTTP cannot send such a request. */
  requireSupported(origin: string, headers: Record<string, unknown>): void {
    if (this.spec.http !== 3) return;
    if (!origin.startsWith('https:')) throw badInput('HTTP/3 needs an https URL.', 'Change the URL, or --http.');
    if ('host' in headers)
      throw badInput('The Host header cannot be set over HTTP/3.', 'Put the name in the URL, or use --http 2.');
  }

  /** Requests with the same OAuth2 settings share a token. */
  auth(spec: AuthSpec, keyScheme?: string): Auth {
    if (!spec.oauth2) return fixedAuth(spec, keyScheme);
    const { oauth2 } = spec;
    const exchange = (request: HttpRequest): Promise<HttpResponse> => {
      const options = { ...this.options(), transport: this.opened().tokens, redirects: 0, retries: 0 };
      return new Promise((resolve) => new Exchange(request, options, true, resolve));
    };
    return entryOf(this.issuers, JSON.stringify(oauth2), () => new OAuth2(oauth2, exchange));
  }

  async open(): Promise<void> {
    const tls = await loadTlsSettings(this.spec);
    const own = await this.transport(tls, tls.own);
    this.transports = {
      own,
      crossOrigin: tls.own === tls.anonymous ? own : await this.transport(tls, tls.anonymous),
      tokens: http1(this.connector(tls, tls.own, new ConnectionLog()), false),
    };
    for (const issuer of this.issuers.values()) await issuer.open();
  }

  /** Returns the options for an exchange. The client must be open. */
  options(auth?: Auth): ExchangeOptions {
    const { own, crossOrigin } = this.opened();
    const { redirects = 0, retries = 0 } = this.spec;
    return { transport: own, crossOriginTransport: crossOrigin, timeoutMs: this.timeoutMs, redirects, retries, auth };
  }

  /** Whether the config asks for a version of HTTP and a response has arrived in another version. */
  get gotOtherVersion(): boolean {
    const { http } = this.spec;
    return http !== undefined && [...this.log.versions].some((version) => version !== String(http));
  }

  /** The connection settings that differ from their defaults. They shape the load, so the result records them. */
  get settings(): Result['settings'] {
    const { http, keepAlive, connections, streams, redirects, retries } = this.spec;
    const all = {
      http: http !== 1.1 && http,
      keepAlive: keepAlive === false && 'no',
      connections,
      streams,
      redirects,
      retries,
    };
    return Object.fromEntries(Object.entries(all).flatMap(([key, value]) => (value ? [[key, value]] : [])));
  }

  get warnings(): Warning[] {
    return [...this.log.clientErrors].map(clientErrorWarning);
  }

  /** Summarises the connections of the run. Throws if a request was not sent for lack of a token. */
  review(): NonNullable<Result['transport']> {
    for (const issuer of this.issuers.values()) issuer.review();
    const { versions, connect, tls } = this.log;
    return {
      http: [...versions].sort().join(' and ') || null,
      connections: this.spec.http === 3 ? null : connect.count,
      connectMs: percentileSummary(connect),
      tlsMs: percentileSummary(tls),
    };
  }

  async close(): Promise<void> {
    for (const issuer of this.issuers.values()) issuer.close();
    await Promise.all([...new Set(Object.values(this.transports ?? {}))].map((transport) => transport.close()));
  }

  private opened(): NonNullable<HttpClient['transports']> {
    if (!this.transports) throw new Error('The HTTP client is not open.');
    return this.transports;
  }

  private connector({ insecure }: TlsSettings, context: TlsSettings['own'], log = this.log): Connector {
    return new Connector({ context, insecure, timeoutMs: this.timeoutMs, log });
  }

  private async transport(tls: TlsSettings, context: TlsSettings['own']): Promise<Transport> {
    const { spec } = this;
    if (spec.http === 3) return (await import('./http3.js')).http3(tls, this.log);
    if (spec.http === 2) return (await import('./http2.js')).http2(this.connector(tls, context), spec);
    return http1(this.connector(tls, context), spec.keepAlive !== false);
  }
}
