import { readFileSync } from 'node:fs';

const LISTENING = '0A';

function socketRows(table: string): string[][] {
  try {
    return readFileSync(table, 'utf8')
      .split('\n')
      .map((line) => line.trim().split(/\s+/));
  } catch {
    return [];
  }
}

/**
 * Identifies the sockets that listen on a port of this machine, by their inodes. A service gets new sockets when it
 * restarts. It returns undefined for another machine, and on a system without Linux's /proc.
 */
export function listenerOf({ hostname, port, protocol }: URL): string | undefined {
  if (!/^(localhost|127(\.\d+){3}|\[::1\])$/.test(hostname)) return undefined;
  const wanted = Number(port || (protocol === 'https:' ? 443 : 80));
  const inodes = ['/proc/net/tcp', '/proc/net/tcp6']
    .flatMap(socketRows)
    .filter(
      ([, local = '', , state]) => state === LISTENING && Number.parseInt(local.split(':')[1] ?? '', 16) === wanted,
    )
    .map((row) => row[9]);
  return inodes.sort().join() || undefined;
}
