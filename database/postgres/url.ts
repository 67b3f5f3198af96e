import { userInfo } from 'node:os';
import { badInput } from '../../base/errors.js';

// pg reads a URL much as psql does. Where it does not, the URL is rewritten.

const SSL_SETTINGS = ['sslmode', 'sslrootcert', 'sslcert', 'sslkey'];
/** pg tries only one way to connect, so `allow` and `prefer` keep to the one that psql tries first. */
const SSL_MODES = new Map([
  ...['disable', 'prefer', 'require', 'verify-ca', 'verify-full'].map((mode): [string, string] => [mode, mode]),
  ['allow', 'disable'],
  ['no-verify', 'prefer'],
]);

/** Node's parser refuses a user without a host, which is how a URL asks for the default socket. */
const NO_HOST = 'no-host.invalid';

function parse(url: string, flag: string): URL {
  const text = url.replace('@/', `@${NO_HOST}/`).replace(/%(?![\da-f]{2})/gi, '%25');
  const parsed = URL.canParse(text) ? new URL(text) : undefined;
  // An "@" past the host means that a password holds an unescaped "/", "?" or "#", and would be shown in part.
  if (!parsed || /@/.test(parsed.pathname + parsed.hash + (parsed.username ? '' : parsed.search.split('=')[0]))) {
    throw badInput(
      `${flag} is not a valid Postgres URL.`,
      'Write postgres://user:password@host:5432/database, with special characters percent-encoded.',
    );
  }
  // pg would ignore it, and open the database that has the user's name.
  const name = parsed.searchParams.get('dbname');
  if (name) parsed.pathname = `/${encodeURI(name)}`;
  return parsed;
}

/** The URL without its password and query string. */
export function labelOf(url: string, flag = '--db'): string {
  const { username, host, pathname } = parse(url, flag);
  return `postgres://${username ? `${username}@` : ''}${host.replace(NO_HOST, 'localhost')}${pathname}`;
}

/** pg knows only $USER, which a container often lacks. */
function systemUser(): string {
  try {
    return userInfo().username;
  } catch {
    return '';
  }
}

/** What to give pg. `options` are settings for the session, beside any in the URL. */
export function driverUrl(url: string, flag = '--db', options?: string): string {
  const parsed = parse(url, flag);
  const settings = parsed.searchParams;
  for (const name of SSL_SETTINGS) {
    const value = process.env[`PG${name.toUpperCase()}`];
    if (value && !settings.has(name)) settings.set(name, value);
  }
  if (settings.get('sslrootcert') === 'system') {
    settings.delete('sslrootcert');
    settings.set('sslmode', 'verify-full');
  }
  const asked = settings.get('sslmode');
  if (asked !== null) {
    const mode = SSL_MODES.get(asked);
    if (!mode)
      throw badInput(`The sslmode of ${flag} is not known.`, 'Use disable, require, verify-ca or verify-full.');
    settings.set('sslmode', mode);
    // Without this, pg takes every mode for verify-full.
    settings.set('uselibpqcompat', 'true');
  }
  if (!(parsed.username || settings.has('user') || process.env.PGUSER)) settings.set('user', systemUser());
  if (options) settings.set('options', `${settings.get('options') ?? ''} ${options}`.trim());
  return parsed.href.replace(`@${NO_HOST}/`, '@/');
}
