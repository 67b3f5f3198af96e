import { setTimeout as sleep } from 'node:timers/promises';
import { badInput, unavailable } from '../../base/errors.js';
import { fieldsOf, tryJson } from '../../base/json.js';
import { counted, DAY_MS } from '../../base/quantities.js';
import type { OAuth2Spec } from '../../schemas/target.js';
import { bodyText } from '../http/transport/body.js';
import type { Answer } from '../http/transport/exchange.js';
import { type HttpRequest, withHeaders } from '../http/transport/transport.js';
import { type Auth, basicHeader } from './auth.js';

/** For a token that says nothing of its life. */
const ASSUMED_LIFETIME_S = 600;
/** The shares of its life after which a token is renewed, and after which it is no longer sent. */
const [RENEW_AT, USE_UNTIL] = [0.5, 0.9];
const PAUSE_MS = 250;

/** The client credentials grant of RFC 6749, 4.4. */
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

/** One token for all requests, renewed in the background, so that none waits unless the issuer is slow or away. */
export class OAuth2 implements Auth {
  private readonly request: HttpRequest;
  private header = { authorization: '' };
  private usableUntil = 0;
  private fetching: Promise<boolean> | undefined;
  private timer: NodeJS.Timeout | undefined;
  private closed = false;
  private failure = '';
  private unsigned = 0;

  constructor(
    spec: OAuth2Spec,
    private readonly exchange: (wire: HttpRequest) => Promise<Answer>,
  ) {
    this.request = tokenRequest(spec);
  }

  sign(wire: HttpRequest): HttpRequest {
    return withHeaders(wire, this.header);
  }

  renewal(): Promise<boolean> | undefined {
    if (performance.now() < this.usableUntil) return undefined;
    return this.renew().then((renewed) => {
      if (!renewed) this.unsigned++;
      return renewed;
    });
  }

  async open(): Promise<void> {
    if (!(await this.renew())) throw this.refusal('');
  }

  /** Requests that went without a token say nothing about the service. */
  review(): void {
    if (this.unsigned > 0) throw this.refusal(` during the run, so ${counted(this.unsigned, 'request')} went unsent`);
  }

  close(): void {
    this.closed = true;
    clearTimeout(this.timer);
  }

  private refusal(when: string): Error {
    return unavailable(
      `${this.request.origin} gave no token (${this.failure})${when}.`,
      'Check that it is up, and target.auth.oauth2. Some issuers want credentialsIn: body, or a scope in params.',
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
    const askedAt = performance.now();
    const { error, status, headers, chunks } = await this.exchange(this.request);
    const reply = fieldsOf(tryJson(bodyText(chunks, headers) ?? ''));
    const token = reply.access_token;
    if (error || status >= 300 || typeof token !== 'string' || !/^[!-~]+$/.test(token)) {
      // Only the standard's own codes are repeated, since an issuer may echo what it was sent.
      const code = /^(invalid|unauthorized|unsupported|access)_[a-z_]+$/.test(`${reply.error}`) && ` ${reply.error}`;
      this.failure = error ?? (status < 300 ? 'no access_token in the reply' : `http ${status}${code || ''}`);
      await sleep(PAUSE_MS);
      this.renewIn(0);
      return false;
    }
    const lifeMs = lifetimeMs(token, reply.expires_in);
    this.header = { authorization: `Bearer ${token}` };
    // An issuer that takes most of a token's life to answer has probably made it at the last moment.
    const issuedAt = Math.max(askedAt, performance.now() - (1 - RENEW_AT) * lifeMs);
    this.usableUntil = issuedAt + USE_UNTIL * lifeMs;
    this.renewIn(Math.max(PAUSE_MS, issuedAt + RENEW_AT * lifeMs - performance.now()));
    return true;
  }
}
