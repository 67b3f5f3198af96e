import { existsSync, readFileSync, statSync } from 'node:fs';
import { homedir } from 'node:os';
import { join } from 'node:path';
import { badInput } from '../../../base/errors.js';
import type { Parameters } from './url.js';

// Reads libpq's service file and password file.

const IS_WINDOWS = process.platform === 'win32';
/** Where Debian's and Red Hat's builds of libpq look for the system's service file. */
const SYSTEM_FOLDERS = ['/etc/postgresql-common', '/etc/sysconfig/pgsql', '/etc'];

/** The folder of the user's certificates. On Windows, the other files are there too. */
export function userFolder(): string {
  return IS_WINDOWS ? join(process.env.APPDATA ?? homedir(), 'postgresql') : join(homedir(), '.postgresql');
}

function linesOf(path: string): string[] {
  return existsSync(path) ? readFileSync(path, 'utf8').split(/\r?\n/) : [];
}

function serviceIn(path: string, service: string): Parameters | undefined {
  const lines = linesOf(path).map((line) => line.trim());
  const start = lines.findIndex((line) => line.startsWith(`[${service}]`));
  if (start < 0) return undefined;
  const parameters: Parameters = new Map();
  for (const [index, line] of [...lines.entries()].slice(start + 1)) {
    if (line.startsWith('[')) break;
    if (line === '' || line.startsWith('#')) continue;
    const [, name, value = ''] = /^(\w+)=(.*)/.exec(line) ?? [];
    if (name === undefined || name === 'service')
      throw badInput(
        `${path}, line ${index + 1}, is not a connection parameter.`,
        'Write it as name=value, without spaces around the equals sign.',
      );
    if (!parameters.has(name)) parameters.set(name, value);
  }
  return parameters;
}

export function readService(service: string): Parameters {
  const { PGSERVICEFILE, PGSYSCONFDIR } = process.env;
  if (PGSERVICEFILE && !existsSync(PGSERVICEFILE))
    throw badInput(`PGSERVICEFILE names ${PGSERVICEFILE}, which does not exist.`, 'Correct the variable.');
  const own = PGSERVICEFILE || join(IS_WINDOWS ? userFolder() : homedir(), '.pg_service.conf');
  const shared = (PGSYSCONFDIR ? [PGSYSCONFDIR] : SYSTEM_FOLDERS).map((folder) => join(folder, 'pg_service.conf'));
  for (const path of [own, ...shared]) {
    const parameters = serviceIn(path, service);
    if (parameters) return parameters;
  }
  throw badInput(
    `There is no Postgres service named ${service}.`,
    `Define it in ${own}, or correct ?service= or PGSERVICE.`,
  );
}

/** `wanted` is the host, the port, the database and the user. Like psql, this ignores a file that others may read. */
export function passwordFor(wanted: string[], given: string | undefined): string | undefined {
  const path = given || (IS_WINDOWS ? join(userFolder(), 'pgpass.conf') : join(homedir(), '.pgpass'));
  if (!existsSync(path) || (!IS_WINDOWS && statSync(path).mode & 0o077)) return undefined;
  const unescaped = (field = ''): string => field.replace(/\\(.)/g, '$1');
  for (const line of linesOf(path).filter((text) => !text.startsWith('#'))) {
    const fields = [...`${line}:`.matchAll(/((?:\\.|[^\\:])*):/g)].map(([, field]) => field);
    if (
      fields.length > 4 &&
      wanted.every((value, place) => fields[place] === '*' || unescaped(fields[place]) === value)
    )
      return unescaped(fields[4]);
  }
  return undefined;
}
