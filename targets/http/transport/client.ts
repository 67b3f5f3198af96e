import { entryOf } from '../../../base/arrays.js';
import { badInput } from '../../../base/errors.js';
import { spreadOf } from '../../../base/histogram.js';
import type { Result, Warning } from '../../../schemas/result.js';
import type { AuthSpec, ConnectionSpec } from '../../../schemas/target.js';
import { type Auth, fixedAuth } from '../../auth/auth.js';
import { OAuth2 } from '../../auth/oauth2.js';
import { mishapWarning } from './client-errors.js';
import { ConnectionLog, Connector } from './connector.js';
import { type Answer, Exchange, type ExchangeRules } from './exchange.js';
import { http1 } from './http1.js';
import { loadTrust, type Trust } from './tls.js';
import type { HttpRequest, Transport } from './transport.js';

function refuseConflicts({ http = 1.1, keepAlive, connections, streams, cert }: ConnectionSpec): void {
  if (http !== 2 && (connections ?? streams) !== undefined)
    throw badInput('--connections and --streams are for HTTP/2.', 'Add --http 2, or leave them out.');
  if (http !== 1.1 && keepAlive === false)
    throw badInput('--no-keep-alive is for HTTP/1.1.', 'Leave it out, or leave out --http.');
  if (http === 3 && cert !== undefined)
    throw badInput('A client certificate cannot be sent over HTTP/3.', 'Use --http 2.');
}

/** What the requests of a target share: connections, trust and tokens. */
export class HttpClient {
  readonly log: ConnectionLog = new ConnectionLog();
  private readonly issuers = new Map<string, OAuth2>();
  private transports: Record<'own' | 'foreign' | 'tokens', Transport> | undefined;

  constructor(
    private readonly spec: ConnectionSpec,
    readonly timeoutMs: number,
  ) {
    refuseConflicts(spec);
  }

  /** Refuses a request that this version of HTTP cannot carry. */
  requireFit(origin: string, headers: Record<string, unknown>): void {
    if (this.spec.http !== 3) return;
    if (!origin.startsWith('https:')) throw badInput('HTTP/3 needs an https URL.', 'Change the URL, or --http.');
    if ('host' in headers)
      throw badInput('The Host header cannot be set over HTTP/3.', 'Put the name in the URL, or use --http 2.');
  }

  /** Requests with the same OAuth2 settings share a token. */
  auth(spec: AuthSpec, keyScheme?: string): Auth {
    if (!spec.oauth2) return fixedAuth(spec, keyScheme);
    const { oauth2 } = spec;
    const exchange = (wire: HttpRequest): Promise<Answer> => {
      const rules = { ...this.rules(), transport: this.opened().tokens, redirects: 0, retries: 0 };
      return new Promise((resolve) => new Exchange(wire, rules, true, resolve));
    };
    return entryOf(this.issuers, JSON.stringify(oauth2), () => new OAuth2(oauth2, exchange));
  }

  async open(): Promise<void> {
    const trust = await loadTrust(this.spec);
    const own = await this.transport(trust, trust.own);
    this.transports = {
      own,
      foreign: trust.own === trust.anonymous ? own : await this.transport(trust, trust.anonymous),
      tokens: http1(this.connector(trust, trust.own, new ConnectionLog()), false),
    };
    for (const issuer of this.issuers.values()) await issuer.open();
  }

  /** Only once it is open. */
  rules(auth?: Auth): ExchangeRules {
    const { own, foreign } = this.opened();
    const { redirects = 0, retries = 0 } = this.spec;
    return { transport: own, foreignTransport: foreign, timeoutMs: this.timeoutMs, redirects, retries, auth };
  }

  /** Whether a version was asked for and a reply has come in another. */
  get spokeOtherVersion(): boolean {
    const { http } = this.spec;
    return http !== undefined && [...this.log.spoken].some((version) => version !== String(http));
  }

  /** Whatever is not the default, since it shapes the load. */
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
    return [...this.log.mishaps].map(mishapWarning);
  }

  /** Throws if a token could not be had. */
  review(): NonNullable<Result['transport']> {
    for (const issuer of this.issuers.values()) issuer.review();
    const { spoken, connect, tls } = this.log;
    return {
      http: [...spoken].sort().join(' and ') || null,
      connections: this.spec.http === 3 ? null : connect.count,
      connectMs: spreadOf(connect),
      tlsMs: spreadOf(tls),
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

  private connector({ insecure }: Trust, context: Trust['own'], log = this.log): Connector {
    return new Connector({ context, insecure, timeoutMs: this.timeoutMs, log });
  }

  private async transport(trust: Trust, context: Trust['own']): Promise<Transport> {
    const { spec } = this;
    if (spec.http === 3) return (await import('./http3.js')).http3(trust, this.log);
    if (spec.http === 2) return (await import('./http2.js')).http2(this.connector(trust, context), spec);
    return http1(this.connector(trust, context), spec.keepAlive !== false);
  }
}
