import { badInput } from '../../../base/errors.js';
import type { ConfigLocation } from '../../engine.js';

/** Connection parameters by their names in libpq. A list, such as several hosts, is separated by commas. */
export type Parameters = Map<string, string>;

/** SQLAlchemy adds a driver to the scheme, Django's URLs may say `postgis`, and Java's start with `jdbc:`. */
const SCHEME = /^(jdbc:)?(postgres|postgresql|postgis)(\+\w+)?:\/\//i;
const HOST_AND_PORT = /^(?:\[([^\]]+)\]|([^:[\]]*))(?::(\d*))?$/;

export function isPostgresUrl(text: string): boolean {
  return SCHEME.test(text);
}

/** A percent sign that starts no escape stands for itself. */
function decoded(text: string): string {
  return text.replace(/(%[\da-f]{2})+/gi, (escapes) => Buffer.from(escapes.replaceAll('%', ''), 'hex').toString());
}

function cutAt(text: string, place: number): [string, string] {
  return place < 0 ? [text, ''] : [text.slice(0, place), text.slice(place + 1)];
}

/** Parses a URL as libpq does, which differs from the web: there may be several hosts, and `#` and `+` are plain text. */
export function parseUrl(url: string, flag: string): Parameters {
  // The error quotes nothing, because any part of a broken URL may be part of its password.
  const invalid = (): Error =>
    badInput(
      `${flag} is not a valid Postgres URL.`,
      'Write postgres://user:password@host:5432/database, with special characters percent-encoded.',
    );
  const rest = url.trim().replace(SCHEME, '');
  const [address, query] = cutAt(rest, rest.indexOf('?'));
  const [authority, database] = cutAt(address, address.indexOf('/'));
  const [login, hostList] = authority.includes('@') ? cutAt(authority, authority.lastIndexOf('@')) : ['', authority];
  const [user, password] = cutAt(login, login.indexOf(':'));
  const hosts = hostList.split(',').map((one) => HOST_AND_PORT.exec(one));
  // An "@" after the host means that the password contains an unescaped "/" or "?".
  if (database.includes('@') || hosts.includes(null)) throw invalid();
  const listOf = (items: string[]): string => (items.some(Boolean) ? items.join() : '');
  const parts = {
    user,
    password,
    host: listOf(hosts.map((match) => match?.[1] ?? match?.[2] ?? '')),
    port: listOf(hosts.map((match) => match?.[3] ?? '')),
    dbname: database,
  };
  const parameters: Parameters = new Map(
    Object.entries(parts).flatMap(([name, text]) => (text ? [[name, decoded(text)]] : [])),
  );
  for (const pair of query.split('&').filter(Boolean)) {
    const [name, value] = cutAt(pair, pair.indexOf('='));
    if (!pair.includes('=') || !/^[\w.%-]+$/.test(name)) throw invalid();
    // Most libraries write the spaces in `options` as plus signs.
    const text = decoded(name === 'options' ? value.replaceAll('+', ' ') : value);
    // SQLAlchemy names several servers as ?host=a:5432&host=b:5432.
    const [, host, port] = (name === 'host' && /^([^:/,]+):(\d+)$/.exec(text)) || [];
    if (host && port) addServer(parameters, host, port, hostList === '');
    else parameters.set(decoded(name), text);
  }
  return parameters;
}

function addServer(parameters: Parameters, host: string, port: string, keepsEarlier: boolean): void {
  for (const [name, value] of Object.entries({ host, port }))
    parameters.set(name, keepsEarlier && parameters.has(name) ? `${parameters.get(name)},${value}` : value);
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
