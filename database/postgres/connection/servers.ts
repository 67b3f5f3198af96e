import { existsSync } from 'node:fs';
import { badInput } from '../../../base/errors.js';
import { parametersOf } from './parameters.js';
import type { Parameters } from './url.js';

export interface Server {
  /** The name by which its certificate and its password are found. */
  host: string;
  /** A host name, an IP address, or the folder of a Unix socket. */
  address: string;
  port: number;
}

const DEFAULT_PORT = '5432';
/** Builds of psql differ in the folder of their default socket. */
const SOCKET_FOLDERS = ['/var/run/postgresql', '/tmp'];

/** Returns the servers in the order in which they are tried. */
export function serversOf(parameters: Parameters, flag: string): Server[] {
  const [hosts = [], addresses = [], ports = []] = ['host', 'hostaddr', 'port'].map(
    (name) => parameters.get(name)?.split(',') ?? [],
  );
  const length = Math.max(1, hosts.length, addresses.length);
  if ([hosts, addresses, ports.length === 1 ? [] : ports].some((list) => list.length > 0 && list.length !== length))
    throw badInput(
      `The lists of hosts, addresses and ports of ${flag} differ in length.`,
      'Give one port, or one for each host.',
    );
  return Array.from({ length }, (_, index) => {
    const port = ports[ports.length === 1 ? 0 : index]?.trim() || DEFAULT_PORT;
    if (!/^\d+$/.test(port) || Number(port) < 1 || Number(port) > 65_535)
      throw badInput(`The port of ${flag} is not valid.`, 'Give a number from 1 to 65535.');
    const socket = SOCKET_FOLDERS.find((folder) => existsSync(`${folder}/.s.PGSQL.${port}`));
    const host = hosts[index] || addresses[index] || 'localhost';
    return { host, address: addresses[index] || hosts[index] || (socket ?? host), port: Number(port) };
  });
}

function addressText({ address }: Server): string {
  return address.includes(':') ? `[${address}]` : address;
}

/** Names the database that a URL leads to, with what its service and the PG variables add. It has no password. */
export function labelOf(url: string, flag = '--db'): string {
  const parameters = parametersOf(url, flag);
  const [user, database] = [parameters.get('user'), parameters.get('dbname')];
  const hosts = serversOf(parameters, flag).map(
    (server) => addressText(server) + (parameters.has('port') ? `:${server.port}` : ''),
  );
  return `postgres://${user ? `${user}@` : ''}${hosts.join()}${database ? `/${database}` : ''}`;
}
