import type { CookieJar } from 'tough-cookie';
import { entryOf } from '../../base/arrays.js';
import type { Cookies } from '../http/transport/exchange.js';
import { type HttpRequest, type ReplyHeaders, withHeaders } from '../http/transport/transport.js';

/** One virtual user's cookies. Unlike a browser's they are kept apart by port, since another port is another service. */
export class Jar implements Cookies {
  private readonly byPort = new Map<string, CookieJar>();

  constructor(private readonly newJar: () => CookieJar) {}

  addTo(wire: HttpRequest): HttpRequest {
    if (this.byPort.size === 0) return wire;
    const url = urlOf(wire);
    const held = this.byPort.get(url.port)?.getCookieStringSync(url.href);
    return held ? withHeaders(wire, { cookie: wire.headers.cookie ? `${wire.headers.cookie}; ${held}` : held }) : wire;
  }

  takeFrom(wire: HttpRequest, headers: ReplyHeaders): void {
    for (const cookie of [headers['set-cookie'] ?? []].flat()) {
      const url = urlOf(wire);
      entryOf(this.byPort, url.port, this.newJar).setCookieSync(cookie, url.href, { ignoreError: true });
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
