import { badInput } from '../../../base/errors.js';
import { basicHeader, HEADER_NAME } from '../../auth/auth.js';
import { decoded } from '../../secrets.js';
import { hasPlaceholder, PLACEHOLDER, percentEncoded } from './template.js';

export interface ParsedUrl {
  origin: string;
  /** The path includes the query string, and its placeholders are not filled in. */
  path: string;
  /** The Authorization header, if the URL holds a user name or password. */
  headers: Record<string, string>;
}

/** These headers control how a message is framed, so only the HTTP client may set them. */
const FRAMING_HEADERS = ['content-length', 'transfer-encoding', 'keep-alive', 'upgrade', 'expect'];
const EXAMPLE = "Write it as --url 'http://localhost:8080/features/{{user.id}}'.";

/**
 * If `url` is a path, adds it to the path of `base` and keeps the query string of `base`. `what` names the request in
 * errors.
 */
export function joinUrl(base: string | undefined, url: string | undefined, what: string): string {
  if (url !== undefined && !url.startsWith('/')) return url;
  if (base === undefined)
    throw badInput(`${what} has no host.`, 'Give it a full URL, or give a base URL in --url or target.url.');
  if (url === undefined) return base;
  const [, start = '', query] = /^([^?#]*)(?:\?([^#]*))?/.exec(base) ?? [];
  return start.replace(/\/$/, '') + url + (query ? `${url.includes('?') ? '&' : '?'}${query}` : '');
}

/**
 * Splits a URL. The URL class parses only the origin, because it would encode the braces of a placeholder in the path.
 */
export function parseUrl(url: string, what: string): ParsedUrl {
  const [, authority = '', rest = ''] = /^(https?:\/\/[^/?#]+)([^#]*)/i.exec(url.trim()) ?? [];
  if (hasPlaceholder(authority)) throw badInput(`A placeholder cannot be part of the host in ${what}.`, EXAMPLE);
  if (!URL.canParse(authority)) throw badInput(`${what} is not an http or https URL.`, EXAMPLE);
  const { origin, username, password } = new URL(authority);
  const path = rest
    .split(PLACEHOLDER)
    .map((piece, index) => (index % 2 === 1 ? `{{${piece}}}` : piece.replace(/[^!-~]+/gu, percentEncoded)))
    .join('');
  return {
    origin,
    path: path.startsWith('/') ? path : `/${path}`,
    headers: username || password ? { authorization: basicHeader(decoded(username), decoded(password)) } : {},
  };
}

export function checkedMethod(given: string | undefined, hasBody: boolean): string {
  const method = (given ?? (hasBody ? 'POST' : 'GET')).toUpperCase();
  if (!HEADER_NAME.test(method) || method === 'CONNECT')
    throw badInput('--method is not an HTTP method that can be used.', 'Use one such as GET or POST.');
  return method;
}

/** Checks the headers, and returns them with their names in lower case. */
export function checkedHeaders(headers: Record<string, string> = {}): Record<string, string> {
  const checked = Object.entries(headers).map(([name, value]) => {
    if (!HEADER_NAME.test(name))
      throw badInput('A --header has a name that HTTP does not allow.', "Write it as --header 'Name: value'.");
    if (FRAMING_HEADERS.includes(name.toLowerCase()))
      throw badInput(`The header ${name} cannot be set.`, 'Leave it out.');
    if (/[^\t -~]/.test(value))
      throw badInput(
        `The header ${name} holds a line break or a character outside ASCII.`,
        'Remove or percent-encode it.',
      );
    return [name.toLowerCase(), value];
  });
  return Object.fromEntries(checked);
}
