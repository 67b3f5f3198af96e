import type { CookieJar } from 'tough-cookie';
import { entryOf } from '../../base/arrays.js';
import type { Cookies } from '../http/transport/exchange.js';
import { type HttpRequest, type ResponseHeaders, withHeaders } from '../http/transport/transport.js';

/**
 * The cookies of one virtual user. Unlike in a browser, each port has its own, because another port is another service.
 */
export class UserCookies implements Cookies {
  private readonly byPort = new Map<string, CookieJar>();

  constructor(private readonly newCookieJar: () => CookieJar) {}

  addTo(request: HttpRequest): HttpRequest {
    if (this.byPort.size === 0) return request;
    const url = urlOf(request);
    const stored = this.byPort.get(url.port)?.getCookieStringSync(url.href);
    return stored
      ? withHeaders(request, { cookie: request.headers.cookie ? `${request.headers.cookie}; ${stored}` : stored })
      : request;
  }

  takeFrom(request: HttpRequest, headers: ResponseHeaders): void {
    for (const cookie of [headers['set-cookie'] ?? []].flat()) {
      const url = urlOf(request);
      entryOf(this.byPort, url.port, this.newCookieJar).setCookieSync(cookie, url.href, { ignoreError: true });
    }
  }

  named(name: string): string | undefined {
    const cookies = [...this.byPort.values()].flatMap((jar) => jar.serializeSync()?.cookies ?? []);
    return cookies.findLast(({ key }) => key === name)?.value;
  }
}

function urlOf({ origin, path, headers }: HttpRequest): URL {
  const url = new URL(origin + path);
  if (headers.host) url.hostname = headers.host.replace(/:\d+$/, '');
  return url;
}
