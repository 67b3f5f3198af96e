import { mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { rootCertificates } from 'node:tls';
import type { HttpMethod, Impit } from 'impit';
import { messageOf, unavailable } from '../../../base/errors.js';
import type { FailureKind } from '../../../schemas/failures.js';
import { isRepeatable, REPLY_LOST } from './client-errors.js';
import type { ConnectionLog } from './connector.js';
import type { TlsSettings } from './tls.js';
import type { HttpRequest, ResponseHeaders, ResponseListener, Transport } from './transport.js';

const MAX_RESENDS = 3;

/**
 * impit's errors have no codes, so the kind has to be read from the text of the Rust error. `wasReached` says whether
 * the server has responded before.
 */
export function kindOfImpitError(error: unknown, wasReached: boolean): FailureKind {
  const text = messageOf(error);
  if (text.includes('H3_NO_ERROR')) return REPLY_LOST;
  // QUIC notices a dead server only by a timeout, and impit wraps any error in a body as a decoding error. So a lost
  // connection is tested for before the tests for timeouts and decoding errors.
  if (wasReached && text.includes('ConnectionError('))
    return /timeout/i.test(text) ? 'connection lost' : 'connection closed';
  if (/\bDecode\b/.test(text)) return 'undecodable reply';
  if (/certificate|crypto|tls/i.test(text)) return 'tls refused';
  if (/dns|lookup/i.test(text)) return 'unknown host';
  return /timed ?out|timeout/i.test(text) ? 'connect timeout' : 'connection closed';
}

/** impit accepts a private CA only through SSL_CERT_FILE, which it reads in its constructor. */
function withPrivateCa<T>(ca: string | undefined, construct: () => T): T {
  if (ca === undefined) return construct();
  const before = process.env.SSL_CERT_FILE;
  const folder = mkdtempSync(join(tmpdir(), 'cliffgate-ca-'));
  try {
    process.env.SSL_CERT_FILE = join(folder, 'ca.pem');
    writeFileSync(process.env.SSL_CERT_FILE, [...rootCertificates, ca].join('\n'));
    return construct();
  } finally {
    if (before === undefined) delete process.env.SSL_CERT_FILE;
    else process.env.SSL_CERT_FILE = before;
    rmSync(folder, { recursive: true });
  }
}

async function newClient({ ca, insecure }: TlsSettings): Promise<Impit> {
  const impit = await import('impit').catch(() => {
    throw unavailable(
      'HTTP/3 needs the optional package impit, which is not installed or has no build for this machine.',
      'Run "npm install impit" beside cliffgate, or use --http 2.',
    );
  });
  // The timeout is set to the maximum, because impit's default of 30 s would override the timeout of the exchange.
  const options = { http3: true, followRedirects: false, ignoreTlsErrors: insecure, timeout: 2 ** 31 - 1 };
  return withPrivateCa(ca, () => new impit.Impit(options));
}

/** The HTTP/3 transport. impit does not report its connections, so they are neither counted nor timed. */
export async function http3(tls: TlsSettings, log: ConnectionLog): Promise<Transport> {
  const client = await newClient(tls);
  const reached = new Set<string>();

  async function exchange(request: HttpRequest, listener: ResponseListener, signal: AbortSignal): Promise<void> {
    const { origin, path, method, body } = request;
    // By default impit asks for compression. The other transports do not.
    const headers = { 'accept-encoding': 'identity', ...request.headers };
    if (reached.has(origin)) listener.onSent();
    // Without forceHttp3, impit may silently fall back to TCP.
    const init = { method: method as HttpMethod, headers, body, signal, forceHttp3: true };
    const response = await client.fetch(origin + path, init);
    reached.add(origin);
    log.versions.add('3');
    const responseHeaders: ResponseHeaders = Object.fromEntries(response.headers);
    if (responseHeaders['set-cookie']) responseHeaders['set-cookie'] = response.headers.getSetCookie();
    // impit has already decompressed the body, but has not removed the header.
    if (/^(gzip|deflate|br|zstd)$/.test(`${responseHeaders['content-encoding']}`))
      delete responseHeaders['content-encoding'];
    listener.onSent();
    listener.onHeaders(response.status, responseHeaders);
    for await (const chunk of response.body) {
      if (signal.aborted) return;
      listener.onData(chunk);
    }
  }

  return {
    send(request, listener) {
      const cancelled = new AbortController();
      const { signal } = cancelled;
      const attempt = (resends: number): void =>
        void exchange(request, listener, signal).then(
          () => signal.aborted || listener.onEnd(),
          (error) => {
            if (signal.aborted) return;
            const kind = kindOfImpitError(error, reached.has(request.origin));
            if (kind !== REPLY_LOST || resends === 0) return listener.onError(kind);
            log.note(kind, { count: 1, resent: 1 });
            attempt(resends - 1);
          },
        );
      attempt(isRepeatable(request.method) ? MAX_RESENDS : 0);
      return { cancel: () => cancelled.abort() };
    },
    close: async () => {},
  };
}
