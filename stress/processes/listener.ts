import { readlinkSync } from 'node:fs';
import { listProc, readProc } from './proc.js';

export interface Address {
  host: string;
  port: number;
}

const LISTENING = '0A';

/** Returns the host and port of a URL, or undefined if it has none. The URL may contain placeholders after its host. */
export function addressOf(url: string): Address | undefined {
  const [, scheme = '', authority = ''] = /^(\w+):\/\/([^/?#]+)/.exec(url.trim()) ?? [];
  const origin = `http${/s$/i.test(scheme) ? 's' : ''}://${authority}`;
  if (!URL.canParse(origin)) return undefined;
  const { hostname, port, protocol } = new URL(origin);
  return { host: hostname.replace(/^\[|\]$/g, ''), port: Number(port || (protocol === 'https:' ? 443 : 80)) };
}

/**
 * Returns the inodes of the sockets that listen on a port of this machine. A service gets new sockets when it restarts.
 * The list is empty for another machine, and on a system without Linux's /proc.
 */
export function listenersOf({ host, port }: Address): string[] {
  if (!/^(localhost|127(\.\d+){3}|0\.0\.0\.0|::1)$/.test(host)) return [];
  return ['net/tcp', 'net/tcp6']
    .flatMap((table) => readProc(table).split('\n'))
    .map((line) => line.trim().split(/\s+/))
    .filter(([, local = '', , state]) => state === LISTENING && Number.parseInt(local.split(':')[1] ?? '', 16) === port)
    .flatMap((row) => row[9] ?? [])
    .sort();
}

/** Whether a process has one of these sockets open. */
export function holdsSocket(pid: number, inodes: string[]): boolean {
  return listProc(`${pid}/fd`).some((descriptor) => {
    try {
      const target = readlinkSync(`/proc/${pid}/fd/${descriptor}`);
      return inodes.some((inode) => target === `socket:[${inode}]`);
    } catch {
      return false;
    }
  });
}
