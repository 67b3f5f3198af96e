import { validateHeaderName, validateHeaderValue } from 'node:http';
import type { HttpRequest } from '../transport.js';

/** A request with one of these methods states its length even if it has no body (RFC 9110, section 8.6). */
const METHODS_WITH_BODY = new Set(['POST', 'PUT', 'PATCH', 'QUERY', 'PROPFIND', 'PROPPATCH']);

export function hasCloseOption(connectionHeader: string | undefined): boolean {
  return connectionHeader !== undefined && /(?:^|,)\s*close\s*(?:,|$)/i.test(connectionHeader);
}

/** Writes the request line and the headers of the requests to one host. */
export class RequestHeadWriter {
  private readonly defaults: HttpRequest['headers'];
  /** Most requests have the same headers as the one before, so the text of those headers is kept. */
  private last: { headers?: HttpRequest['headers']; text: string } = { text: '' };

  constructor(origin: string, keepAlive: boolean) {
    this.defaults = { host: new URL(origin).host, connection: keepAlive ? 'keep-alive' : 'close' };
  }

  /** Returns text to be sent as Latin-1. Throws if the path or a header has a character that could end its line. */
  write({ method, path, headers, body }: HttpRequest): string {
    if (/[^!-\xff]/.test(path))
      throw Object.assign(new Error('The path is not escaped.'), { code: 'ERR_UNESCAPED_CHARACTERS' });
    if (headers !== this.last.headers) this.last = { headers, text: this.textOf(headers) };
    const bytes = body === undefined ? 0 : Buffer.byteLength(body);
    const length = bytes > 0 || METHODS_WITH_BODY.has(method) ? `content-length: ${bytes}\r\n` : '';
    return `${method} ${path} HTTP/1.1\r\n${this.last.text}${length}\r\n`;
  }

  private textOf(headers: HttpRequest['headers']): string {
    let text = '';
    for (const [name, value] of Object.entries({ ...this.defaults, ...headers })) {
      validateHeaderName(name);
      validateHeaderValue(name, value);
      text += `${name}: ${value}\r\n`;
    }
    return text;
  }
}
