import { badInput } from '../../base/errors.js';
import type { AuthSpec } from '../../schemas/target.js';
import { type HttpRequest, withHeaders } from '../http/transport/transport.js';

/** Adds credentials to requests. */
export interface Auth {
  sign(request: HttpRequest): HttpRequest;
  /** Returns undefined while the credentials are valid. Otherwise it returns a promise of whether they were renewed. */
  renewal?(): Promise<boolean> | undefined;
}

export const HEADER_NAME = /^[\w!#$%&'*+.^`|~-]+$/;

export function basicHeader(username: string, password: string): string {
  return `Basic ${Buffer.from(`${username}:${password}`).toString('base64')}`;
}

function inHeader(name: string, value: string): Auth {
  if (!HEADER_NAME.test(name) || /[^ -~]/.test(value))
    throw badInput(
      'target.auth holds a line break or another character that is not allowed in a header.',
      'Check the environment variables that it uses.',
    );
  const header = { [name.toLowerCase()]: value };
  return { sign: (request) => withHeaders(request, header) };
}

function inQuery(name: string, value: string): Auth {
  const pair = `${encodeURIComponent(name)}=${encodeURIComponent(value)}`;
  return {
    // After a redirect, the path may already hold the key.
    sign: (request) =>
      request.path.includes(pair)
        ? request
        : { ...request, path: `${request.path}${request.path.includes('?') ? '&' : '?'}${pair}` },
  };
}

/**
 * Returns credentials that never change: basic, bearer or an API key. `keyScheme` is the word that a protocol puts
 * before an API key in the Authorization header.
 */
export function fixedAuth({ bearer, basic, apiKey = '', header, query }: AuthSpec, keyScheme?: string): Auth {
  if (basic) return inHeader('authorization', basicHeader(basic.username, basic.password));
  // A secret that was read from a file often ends in a line break.
  if (bearer) return inHeader('authorization', `Bearer ${bearer.trim().replace(/^Bearer +/i, '')}`);
  const key = apiKey.trim();
  if (query) return inQuery(query, key);
  return keyScheme && !header ? inHeader('authorization', `${keyScheme} ${key}`) : inHeader(header ?? 'x-api-key', key);
}
