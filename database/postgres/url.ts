import { userInfo } from 'node:os';
import { badInput } from '../../base/errors.js';
import type { ConfigLocation } from '../engine.js';

// A URL should mean the same to cliffgate as it does to psql. Where the pg driver would read it differently, the URL
// is rewritten.

const SSL_SETTINGS = ['sslmode', 'sslrootcert', 'sslcert', 'sslkey'];
/** The pg driver tries only one way to connect, so `allow` and `prefer` use the way that psql tries first. */
const SSL_MODES = new Map([
  ...['disable', 'prefer', 'require', 'verify-ca', 'verify-full'].map((mode): [string, string] => [mode, mode]),
  ['allow', 'disable'],
  ['no-verify', 'prefer'],
]);

/** Node's URL parser rejects a user without a host, which is how a URL asks for the default socket. */
const NO_HOST = 'no-host.invalid';

export function isPostgresUrl(text: string): boolean {
  return /^postgres(ql)?:\/\//i.test(text);
}

function parse(url: string, flag: string): URL {
  const text = url.replace('@/', `@${NO_HOST}/`).replace(/%(?![\da-f]{2})/gi, '%25');
  const parsed = URL.canParse(text) ? new URL(text) : undefined;
  // An "@" after the host means that the password contains an unescaped "/", "?" or "#". Part of that password would
  // then appear in messages.
  if (!parsed || /@/.test(parsed.pathname + parsed.hash + (parsed.username ? '' : parsed.search.split('=')[0]))) {
    throw badInput(
      `${flag} is not a valid Postgres URL.`,
      'Write postgres://user:password@host:5432/database, with special characters percent-encoded.',
    );
  }
  // The pg driver would ignore ?dbname=, and open the database that is named after the user.
  const name = parsed.searchParams.get('dbname');
  if (name) parsed.pathname = `/${encodeURI(name)}`;
  return parsed;
}

/** The URL without its password and query string. */
export function labelOf(url: string, flag = '--db'): string {
  const { username, host, pathname } = parse(url, flag);
  return `postgres://${username ? `${username}@` : ''}${host.replace(NO_HOST, 'localhost')}${pathname}`;
}

/** See `Database.configLocation`. If an environment variable holds the whole URL, the config names that variable. */
export function configLocationOf(url: string): ConfigLocation {
  const withoutSecrets = url
    .replace(/^([^/]+\/\/[^/:?]*):[^/?]*@/, '$1@')
    .replace(/(?<=[?&])[^&=]*(password|passphrase|secret|token)[^&=]*=[^&]*&?/gi, '')
    .replace(/[?&]$/, '');
  if (withoutSecrets === url) return { db: url };
  const variable = Object.keys(process.env).find(
    (name) => /^\w+$/.test(name) && name !== '_' && process.env[name] === url,
  );
  if (variable)
    return { db: `\${${variable}}`, note: `The config reads the database's URL from the variable ${variable}.` };
  return {
    db: withoutSecrets,
    note: 'The config does not contain the password: set PGPASSWORD, use ~/.pgpass, or give --db again.',
  };
}

/** The name of the operating system's user. The pg driver reads only $USER, which is often unset in a container. */
function systemUser(): string {
  try {
    return userInfo().username;
  } catch {
    return '';
  }
}

/** Returns the URL to give to the pg driver. `options` are session settings, which are added to any in the URL. */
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
    // Without this setting, the pg driver treats every mode as verify-full.
    settings.set('uselibpqcompat', 'true');
  }
  if (!(parsed.username || settings.has('user') || process.env.PGUSER)) settings.set('user', systemUser());
  if (options) settings.set('options', `${settings.get('options') ?? ''} ${options}`.trim());
  return parsed.href.replace(`@${NO_HOST}/`, '@/');
}
