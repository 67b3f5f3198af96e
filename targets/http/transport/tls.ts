import { createSecureContext, rootCertificates, type SecureContext } from 'node:tls';
import { badInput, codeOf } from '../../../base/errors.js';
import { readText } from '../../../files/text.js';
import type { ConnectionSpec } from '../../../schemas/target.js';

export interface TlsSettings {
  insecure: boolean;
  /** The certificate of the private CA, in PEM format. */
  ca?: string;
  /** This context sends the client certificate, if there is one. */
  own: SecureContext;
  /** This context sends no client certificate. */
  anonymous: SecureContext;
}

async function pemOf(given: string | undefined, flag: string): Promise<string | undefined> {
  if (given === undefined) return undefined;
  // A value with several lines or hundreds of characters is not a file name. It may be a key, so it must not appear in
  // an error about a missing file.
  const text = /-----BEGIN|\n|^[\w+/=]{200}/.test(given) ? given : await readText(given);
  if (text.includes('-----BEGIN')) return text.replaceAll('\\n', '\n');
  throw badInput(`${flag} is not in PEM form.`, 'Give a file that starts with -----BEGIN; openssl converts others.');
}

/**
 * Reads the certificates. The public CAs stay trusted beside a private CA, because OAuth2 tokens may come from another
 * host.
 */
export async function loadTlsSettings(spec: ConnectionSpec): Promise<TlsSettings> {
  if (spec.key !== undefined && spec.cert === undefined)
    throw badInput('--key belongs to a client certificate.', 'Add --cert.');
  const ca = await pemOf(spec.ca, '--ca');
  if (ca !== undefined && !ca.includes('CERTIFICATE-----'))
    throw badInput('--ca holds no certificate.', "Give the CA's certificate, not its key.");
  const cert = await pemOf(spec.cert, '--cert');
  const key = (await pemOf(spec.key, '--key')) ?? cert;
  const roots = { ca: ca === undefined ? undefined : [...rootCertificates, ca] };
  const anonymous = createSecureContext(roots);
  try {
    const own = cert ? createSecureContext({ ...roots, cert, key, passphrase: spec.passphrase }) : anonymous;
    return { insecure: spec.insecure === true, ca, own, anonymous };
  } catch (error) {
    throw badInput(
      `The client certificate cannot be used (${codeOf(error) || 'unreadable'}).`,
      "Check that --key is this certificate's key, and give target.passphrase if it has one.",
    );
  }
}
