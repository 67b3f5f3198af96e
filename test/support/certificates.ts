import { generate } from 'selfsigned';
import { folderWith } from './scratch.js';

const issue = (name, extensions, ca) =>
  generate([{ name: 'commonName', value: name }], { keyType: 'ec', algorithm: 'sha256', extensions, ca });

/**
 * Makes a private CA, a server certificate for 127.0.0.1 and features.test, and a client certificate. They are returned
 * as text, and written to `folder`.
 */
export async function certificates() {
  const root = await issue('test ca', [
    { name: 'basicConstraints', cA: true, critical: true },
    { name: 'keyUsage', keyCertSign: true },
  ]);
  const ca = { key: root.private, cert: root.cert };
  const altNames = [
    { type: 7, ip: '127.0.0.1' },
    { type: 2, value: 'features.test' },
  ];
  const server = await issue('server', [{ name: 'subjectAltName', altNames }], ca);
  const client = await issue('client', [{ name: 'extKeyUsage', clientAuth: true }], ca);
  const files = {
    'ca.pem': root.cert,
    'server.pem': server.cert,
    'server-key.pem': server.private,
    'client.pem': client.cert,
    'client-key.pem': client.private,
  };
  return {
    files,
    folder: folderWith(files),
    ca: root.cert,
    server: { cert: server.cert, key: server.private },
    client: { cert: client.cert, key: client.private },
  };
}
