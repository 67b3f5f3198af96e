import { createPrivateKey } from 'node:crypto';
import { existsSync, readFileSync } from 'node:fs';
import { isIP } from 'node:net';
import { join } from 'node:path';
import type { ConnectionOptions, SecureVersion } from 'node:tls';
import { badInput, codeOf } from '../../../base/errors.js';
import { userFolder } from './files.js';
import type { Server } from './servers.js';
import type { Parameters } from './url.js';

/** Reads the file that a parameter names, or else libpq's default file if that exists. */
function fileOf(parameters: Parameters, name: string, defaultName: string): Buffer | undefined {
  const path = parameters.get(name) ?? join(userFolder(), defaultName);
  try {
    return parameters.has(name) || existsSync(path) ? readFileSync(path) : undefined;
  } catch (error) {
    throw badInput(`Cannot read the ${name} ${path} (${codeOf(error)}).`, 'Check the path and the file.');
  }
}

/** Returns the client's key as PEM. A key that cannot be read must not count as a failure of TLS, which psql's default forgives. */
function keyOf(parameters: Parameters): string | Buffer | undefined {
  const key = fileOf(parameters, 'sslkey', 'postgresql.key');
  if (!key) return undefined;
  try {
    const format = key.includes('-----BEGIN') ? 'pem' : 'der';
    const passphrase = parameters.get('sslpassword') ?? '';
    return createPrivateKey({ key, format, type: 'pkcs8', passphrase }).export({ format: 'pem', type: 'pkcs8' });
  } catch {
    throw badInput(
      'The sslkey cannot be read as a private key.',
      'Check the file, and sslpassword if the key is encrypted.',
    );
  }
}

function modeOf(parameters: Parameters): string {
  if (parameters.get('sslrootcert') === 'system') return 'verify-full';
  const mode = parameters.get('sslmode') ?? (parameters.get('requiressl') === '1' ? 'require' : 'prefer');
  if (mode === 'disable') return mode;
  if (parameters.get('sslaccept') === 'strict') return 'verify-full';
  const needsTls = parameters.get('sslnegotiation') === 'direct' || parameters.get('channel_binding') === 'require';
  return needsTls && (mode === 'prefer' || mode === 'allow') ? 'require' : mode;
}

function optionsOf(parameters: Parameters, mode: string, { host }: Server): ConnectionOptions {
  const cert =
    parameters.get('sslcertmode') === 'disable' ? undefined : fileOf(parameters, 'sslcert', 'postgresql.crt');
  const key = cert && keyOf(parameters);
  const root = parameters.get('sslrootcert') === 'system' ? undefined : fileOf(parameters, 'sslrootcert', 'root.crt');
  // In a Prisma URL, sslcert is the server's CA. A client's certificate would have a key.
  const ca = root ?? (key ? undefined : cert);
  if (mode === 'verify-ca' && !ca)
    throw badInput('sslmode=verify-ca needs the certificate of a CA.', 'Give it as sslrootcert, or use verify-full.');
  return {
    ca,
    crl: ca && fileOf(parameters, 'sslcrl', 'root.crl'),
    ...(key && { cert, key }),
    minVersion: parameters.get('ssl_min_protocol_version') as SecureVersion | undefined,
    maxVersion: parameters.get('ssl_max_protocol_version') as SecureVersion | undefined,
    ...(isIP(host) ? { host } : { servername: host }),
    // Whenever there is a CA, psql checks the certificate against it, even if the mode does not ask for that.
    rejectUnauthorized: mode === 'verify-full' || (ca !== undefined && mode !== 'no-verify'),
    ...(mode !== 'verify-full' && { checkServerIdentity: () => undefined }),
  };
}

/** Returns the ways to connect to one server, in the order in which psql tries them. False stands for no TLS. */
export function tlsChoicesOf(parameters: Parameters, server: Server): (ConnectionOptions | false)[] {
  const mode = modeOf(parameters);
  if (mode === 'disable' || server.address.startsWith('/')) return [false];
  const options = optionsOf(parameters, mode, server);
  return mode === 'allow' ? [false, options] : mode === 'prefer' ? [options, false] : [options];
}
