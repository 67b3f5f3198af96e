import { mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { rootCertificates } from 'node:tls';
import type { HttpMethod, Impit } from 'impit';
import { messageOf, unavailable } from '../../../base/errors.js';
import { UNDECODABLE } from './body.js';
import { isRepeatable, REPLY_LOST } from './client-errors.js';
import type { ConnectionLog } from './connector.js';
import { CLOSED, NO_CONNECTION } from './errors.js';
import type { Trust } from './tls.js';
import type { HttpRequest, Listener, ReplyHeaders, Transport } from './transport.js';

const MAX_RESENDS = 3;

/** impit's errors have no codes, only the text of Rust's. */
function kindIn(error: unknown): string {
  const text = messageOf(error);
  if (text.includes('H3_NO_ERROR')) return REPLY_LOST;
  if (/\bDecode\b/.test(text)) return UNDECODABLE;
  if (/certificate|crypto|tls/i.test(text)) return 'tls refused';
  if (/dns|lookup/i.test(text)) return 'unknown host';
  return /timed ?out|timeout/i.test(text) ? NO_CONNECTION : CLOSED;
}

/** impit takes a private CA only from this variable, which it reads when it is constructed. */
function trusting<T>(ca: string | undefined, construct: () => T): T {
  if (ca === undefined) return construct();
  const [before, folder] = [process.env.SSL_CERT_FILE, mkdtempSync(join(tmpdir(), 'cliffgate-ca-'))];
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

async function newClient({ ca, insecure }: Trust): Promise<Impit> {
  const impit = await import('impit').catch(() => {
    throw unavailable(
      'HTTP/3 needs the optional package impit, which is not installed or has no build for this machine.',
      'Run "npm install impit" beside cliffgate, or use --http 2.',
    );
  });
  // Its own timeout would be 30 s.
  const options = { http3: true, followRedirects: false, ignoreTlsErrors: insecure, timeout: 2 ** 31 - 1 };
  return trusting(ca, () => new impit.Impit(options));
}

/** impit says nothing of its connections, so they are neither counted nor timed. */
export async function http3(trust: Trust, log: ConnectionLog): Promise<Transport> {
  const client = await newClient(trust);
  const reached = new Set<string>();

  async function exchange(wire: HttpRequest, listener: Listener, signal: AbortSignal): Promise<void> {
    const { origin, path, method, body } = wire;
    // impit would ask for compression by itself, which the other versions do not.
    const headers = { 'accept-encoding': 'identity', ...wire.headers };
    if (reached.has(origin)) listener.onSent();
    // Without forceHttp3 it may fall back to TCP, and not say so.
    const init = { method: method as HttpMethod, headers, body, signal, forceHttp3: true };
    const response = await client.fetch(origin + path, init);
    reached.add(origin);
    log.spoken.add('3');
    const replyHeaders: ReplyHeaders = Object.fromEntries(response.headers);
    if (replyHeaders['set-cookie']) replyHeaders['set-cookie'] = response.headers.getSetCookie();
    // impit has decoded the body, and left the header.
    if (/^(gzip|deflate|br|zstd)$/.test(`${replyHeaders['content-encoding']}`)) delete replyHeaders['content-encoding'];
    listener.onSent();
    listener.onHeaders(response.status, replyHeaders);
    for await (const chunk of response.body) {
      if (signal.aborted) return;
      listener.onData(chunk);
    }
  }

  return {
    send(wire, listener) {
      const cancelled = new AbortController();
      const { signal } = cancelled;
      const attempt = (resends: number): void =>
        void exchange(wire, listener, signal).then(
          () => signal.aborted || listener.onEnd(),
          (error) => {
            if (signal.aborted) return;
            const kind = kindIn(error);
            if (kind !== REPLY_LOST || resends === 0) return listener.onError(kind);
            log.note(kind, { count: 1, resent: 1 });
            attempt(resends - 1);
          },
        );
      attempt(isRepeatable(wire.method) ? MAX_RESENDS : 0);
      return { cancel: () => cancelled.abort() };
    },
    close: async () => {},
  };
}
