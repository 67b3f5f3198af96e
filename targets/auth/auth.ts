import { badInput } from '../../base/errors.js';
import type { AuthSpec } from '../../schemas/target.js';
import { type HttpRequest, withHeaders } from '../http/transport/transport.js';

export interface Auth {
  sign(wire: HttpRequest): HttpRequest;
  /** Absent while requests can be signed. Otherwise it resolves with whether they now can. */
  renewal?(): Promise<boolean> | undefined;
}

export const HEADER_NAME = /^[\w!#$%&'*+.^`|~-]+$/;

export function basicHeader(username: string, password: string): string {
  return `Basic ${Buffer.from(`${username}:${password}`).toString('base64')}`;
}

function inHeader(name: string, value: string): Auth {
  if (!HEADER_NAME.test(name) || /[^ -~]/.test(value))
    throw badInput('target.auth holds a line break or a character that a header cannot.', 'Check its variables.');
  const header = { [name.toLowerCase()]: value };
  return { sign: (wire) => withHeaders(wire, header) };
}

function inQuery(name: string, value: string): Auth {
  const pair = `${encodeURIComponent(name)}=${encodeURIComponent(value)}`;
  return {
    // A redirect may have kept it.
    sign: (wire) =>
      wire.path.includes(pair) ? wire : { ...wire, path: `${wire.path}${wire.path.includes('?') ? '&' : '?'}${pair}` },
  };
}

/** The kinds that never change. `keyScheme` is what a protocol puts before an API key in Authorization. */
export function fixedAuth({ bearer, basic, apiKey = '', header, query }: AuthSpec, keyScheme?: string): Auth {
  if (basic) return inHeader('authorization', basicHeader(basic.username, basic.password));
  // A secret that was read from a file often ends in a line break.
  if (bearer) return inHeader('authorization', `Bearer ${bearer.trim().replace(/^Bearer +/i, '')}`);
  const key = apiKey.trim();
  if (query) return inQuery(query, key);
  return keyScheme && !header ? inHeader('authorization', `${keyScheme} ${key}`) : inHeader(header ?? 'x-api-key', key);
}
