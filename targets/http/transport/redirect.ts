import { isPlainHeader, isSecretName } from '../../secrets.js';
import { type HttpRequest, headerOf, type ResponseHeaders } from './transport.js';

const REDIRECTS = [301, 302, 303, 307, 308];

function queryOf({ path }: HttpRequest): URLSearchParams {
  return new URLSearchParams(/\?.*/.exec(path)?.[0]);
}

/**
 * Removes the credentials of the request from a query string. The other pairs are not re-encoded, because they may be
 * signed.
 */
function withoutCredentials(search: string, request: HttpRequest, sent: HttpRequest): string {
  const secrets = [...queryOf(sent)].flatMap(([name, value]) =>
    value !== '' && (isSecretName(name) || !queryOf(request).has(name)) ? [value] : [],
  );
  const isSecret = (pair: string): boolean =>
    [...new URLSearchParams(pair).values()].some((value) => secrets.includes(value));
  const remaining = search
    .slice(1)
    .split('&')
    .filter((pair) => !isSecret(pair))
    .join('&');
  return remaining && `?${remaining}`;
}

/**
 * Returns the request that a response redirects to, or undefined if there is none to follow. Any header or body may
 * hold a credential, so another origin gets only a few safe headers and never a body. `sent` is the request with its
 * credentials, which the Location header may repeat in its query string.
 */
export function redirected(
  request: HttpRequest,
  sent: HttpRequest,
  status: number,
  responseHeaders: ResponseHeaders,
): HttpRequest | undefined {
  const location = headerOf(responseHeaders, 'location');
  const from = request.origin + request.path;
  if (!REDIRECTS.includes(status) || location === undefined || !URL.canParse(location, from)) return undefined;
  const { origin, pathname, search, protocol } = new URL(location, from);
  if (protocol !== 'http:' && protocol !== 'https:') return undefined;
  const becomesGet = status === 303 ? request.method !== 'HEAD' : status <= 302 && request.method === 'POST';
  if (origin !== request.origin && !becomesGet && request.body !== undefined) return undefined;
  const isKept = (name: string): boolean =>
    !(becomesGet && name.startsWith('content-')) &&
    (origin === request.origin || (isPlainHeader(name) && name !== 'host'));
  return {
    origin,
    path: pathname + (origin === request.origin ? search : withoutCredentials(search, request, sent)),
    method: becomesGet ? 'GET' : request.method,
    headers: Object.fromEntries(Object.entries(request.headers).filter(([name]) => isKept(name))),
    body: becomesGet ? undefined : request.body,
  };
}
