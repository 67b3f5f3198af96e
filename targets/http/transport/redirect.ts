import { isPlainHeader, isSecretName } from '../../secrets.js';
import { type HttpRequest, headerOf, type ReplyHeaders } from './transport.js';

const REDIRECTS = [301, 302, 303, 307, 308];

function queryOf({ path }: HttpRequest): URLSearchParams {
  return new URLSearchParams(/\?.*/.exec(path)?.[0]);
}

/** The other pairs stay byte for byte, since they may be signed. */
function withoutCredentials(search: string, wire: HttpRequest, sent: HttpRequest): string {
  const secrets = [...queryOf(sent)].flatMap(([name, value]) =>
    value !== '' && (isSecretName(name) || !queryOf(wire).has(name)) ? [value] : [],
  );
  const isSecret = (pair: string): boolean =>
    [...new URLSearchParams(pair).values()].some((value) => secrets.includes(value));
  const kept = search
    .slice(1)
    .split('&')
    .filter((pair) => !isSecret(pair))
    .join('&');
  return kept && `?${kept}`;
}

/**
 * The request that a reply redirects to, if it does. Any header or body may hold a credential, so few headers and no
 * body go to another origin. `sent` is the request with its credentials, which the reply may repeat in its query.
 */
export function redirected(
  wire: HttpRequest,
  sent: HttpRequest,
  status: number,
  replyHeaders: ReplyHeaders,
): HttpRequest | undefined {
  const [location, from] = [headerOf(replyHeaders, 'location'), wire.origin + wire.path];
  if (!REDIRECTS.includes(status) || location === undefined || !URL.canParse(location, from)) return undefined;
  const { origin, pathname, search, protocol } = new URL(location, from);
  if (protocol !== 'http:' && protocol !== 'https:') return undefined;
  const becomesGet = status === 303 ? wire.method !== 'HEAD' : status <= 302 && wire.method === 'POST';
  if (origin !== wire.origin && !becomesGet && wire.body !== undefined) return undefined;
  const isKept = (name: string): boolean =>
    !(becomesGet && name.startsWith('content-')) &&
    (origin === wire.origin || (isPlainHeader(name) && name !== 'host'));
  return {
    origin,
    path: pathname + (origin === wire.origin ? search : withoutCredentials(search, wire, sent)),
    method: becomesGet ? 'GET' : wire.method,
    headers: Object.fromEntries(Object.entries(wire.headers).filter(([name]) => isKept(name))),
    body: becomesGet ? undefined : wire.body,
  };
}
