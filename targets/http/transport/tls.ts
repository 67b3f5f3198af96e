import { createSecureContext, rootCertificates, type SecureContext } from 'node:tls';
import { badInput, codeOf } from '../../../base/errors.js';
import { readText } from '../../../files/text.js';
import type { ConnectionSpec } from '../../../schemas/target.js';

export interface Trust {
  insecure: boolean;
  /** The private CA. */
  ca?: string;
  /** With the client certificate, if there is one. */
  own: SecureContext;
  /** Without it. */
  anonymous: SecureContext;
}

async function pemOf(given: string | undefined, flag: string): Promise<string | undefined> {
  if (given === undefined) return undefined;
  // What has several lines or hundreds of characters is no file name, and must not be echoed as one.
  const text = /-----BEGIN|\n|^[\w+/=]{200}/.test(given) ? given : await readText(given);
  if (text.includes('-----BEGIN')) return text.replaceAll('\\n', '\n');
  throw badInput(`${flag} is not in PEM form.`, 'Give a file that starts with -----BEGIN; openssl converts others.');
}

/** A private CA is trusted beside the public ones, since a token may come from elsewhere than the service. */
export async function loadTrust(spec: ConnectionSpec): Promise<Trust> {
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
