import { setTimeout as sleep } from 'node:timers/promises';
import { badInput, unavailable } from '../../base/errors.js';
import { fieldsOf, tryJson } from '../../base/json.js';
import { counted, DAY_MS } from '../../base/quantities.js';
import type { OAuth2Spec } from '../../schemas/target.js';
import { bodyText } from '../http/transport/body.js';
import type { HttpResponse } from '../http/transport/exchange.js';
import { type HttpRequest, withHeaders } from '../http/transport/transport.js';
import { type Auth, basicHeader } from './auth.js';

/** The lifetime of a token when neither the response nor the token states one. */
const ASSUMED_LIFETIME_S = 600;
/** A token is renewed after this share of its lifetime. */
const RENEW_AT = 0.5;
/** A token is no longer sent after this share of its lifetime. */
const USE_UNTIL = 0.9;
/** The shortest time between two requests for a token. */
const PAUSE_MS = 250;

/** Builds the request for the client credentials grant (RFC 6749, section 4.4). */
function tokenRequest({ tokenUrl, clientId, clientSecret, params, credentialsIn }: OAuth2Spec): HttpRequest {
  if (!/^https?:/i.test(tokenUrl) || !URL.canParse(tokenUrl))
    throw badInput('target.auth.oauth2.tokenUrl is not an http or https URL.', 'Correct it.');
  const { origin, pathname, search } = new URL(tokenUrl);
  const inBody = credentialsIn === 'body';
  const form = { grant_type: 'client_credentials', ...params };
  return {
    origin,
    path: pathname + search,
    method: 'POST',
    headers: {
      'user-agent': 'cliffgate',
      accept: 'application/json',
      'content-type': 'application/x-www-form-urlencoded',
      ...(inBody ? {} : { authorization: basicHeader(encodeURIComponent(clientId), encodeURIComponent(clientSecret)) }),
    },
    body: String(new URLSearchParams(inBody ? { ...form, client_id: clientId, client_secret: clientSecret } : form)),
  };
}

function lifetimeMs(token: string, expiresIn: unknown): number {
  const { exp, iat } = fieldsOf(tryJson(Buffer.from(token.split('.')[1] ?? '', 'base64url').toString()));
  const seconds = [Number(expiresIn), Number(exp) - Number(iat ?? Date.now() / 1000)].find((given) => given > 0);
  return Math.min(DAY_MS, 1000 * (seconds ?? ASSUMED_LIFETIME_S));
}

/**
 * Keeps one token for all requests and renews it in the background. A request waits for a token only if the issuer is
 * slow or down.
 */
export class OAuth2 implements Auth {
  private readonly request: HttpRequest;
  private header = { authorization: '' };
  private usableUntil = 0;
  private fetching: Promise<boolean> | undefined;
  private timer: NodeJS.Timeout | undefined;
  private closed = false;
  private failure = '';
  private unsentRequests = 0;

  constructor(
    spec: OAuth2Spec,
    private readonly exchange: (request: HttpRequest) => Promise<HttpResponse>,
  ) {
    this.request = tokenRequest(spec);
  }

  sign(request: HttpRequest): HttpRequest {
    return withHeaders(request, this.header);
  }

  renewal(): Promise<boolean> | undefined {
    if (performance.now() < this.usableUntil) return undefined;
    return this.renew().then((renewed) => {
      if (!renewed) this.unsentRequests++;
      return renewed;
    });
  }

  async open(): Promise<void> {
    if (!(await this.renew())) throw this.noTokenError('');
  }

  /** Throws if any request was not sent for lack of a token, because such a run says nothing about the service. */
  review(): void {
    if (this.unsentRequests > 0)
      throw this.noTokenError(` during the run, so ${counted(this.unsentRequests, 'request')} could not be sent`);
  }

  close(): void {
    this.closed = true;
    clearTimeout(this.timer);
  }

  private noTokenError(when: string): Error {
    return unavailable(
      `${this.request.origin} gave no token (${this.failure})${when}.`,
      'Check that the issuer is running, and check target.auth.oauth2. Some issuers need credentialsIn: body, or a scope in params.',
    );
  }

  private renew(): Promise<boolean> {
    this.fetching ??= this.fetch().finally(() => {
      this.fetching = undefined;
    });
    return this.fetching;
  }

  private renewIn(ms: number): void {
    clearTimeout(this.timer);
    if (!this.closed) this.timer = setTimeout(() => void this.renew(), ms).unref();
  }

  private async fetch(): Promise<boolean> {
    const requestedAt = performance.now();
    const { error, status, headers, chunks } = await this.exchange(this.request);
    const body = fieldsOf(tryJson(bodyText(chunks, headers) ?? ''));
    const token = body.access_token;
    if (error || status >= 300 || typeof token !== 'string' || !/^[!-~]+$/.test(token)) {
      // Only the error codes of the standard are shown, because other text from an issuer may repeat the secret.
      const code = /^(invalid|unauthorized|unsupported|access)_[a-z_]+$/.test(`${body.error}`) && ` ${body.error}`;
      this.failure = error ?? (status < 300 ? 'no access_token in the reply' : `http ${status}${code || ''}`);
      await sleep(PAUSE_MS);
      this.renewIn(0);
      return false;
    }
    const lifeMs = lifetimeMs(token, body.expires_in);
    this.header = { authorization: `Bearer ${token}` };
    // If the issuer took most of the token's lifetime to respond, it probably made the token just before it responded.
    const issuedAt = Math.max(requestedAt, performance.now() - (1 - RENEW_AT) * lifeMs);
    this.usableUntil = issuedAt + USE_UNTIL * lifeMs;
    this.renewIn(Math.max(PAUSE_MS, issuedAt + RENEW_AT * lifeMs - performance.now()));
    return true;
  }
}
