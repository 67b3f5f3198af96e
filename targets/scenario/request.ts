import { badInput } from '../../base/errors.js';
import { jsonText } from '../../base/json.js';
import type { User } from '../../schemas/population.js';
import type { TargetSpec } from '../../schemas/target.js';
import { hasPlaceholder, percentEncoded } from '../http/requests/template.js';
import { checkedHeaders, checkedMethod, joinUrl, parseUrl } from '../http/requests/url-and-headers.js';
import type { HttpResponse } from '../http/transport/exchange.js';
import { type HttpRequest, headerOf } from '../http/transport/transport.js';
import type { ScenarioReply, ScenarioRequest } from './define.js';

const KEYS = ['url', 'method', 'headers', 'body', 'status', 'redirects', 'protocol'];

const USER_PLACEHOLDER = /\{\{\s*user\.\w+\s*\}\}/;

function placeholderError(): Error {
  return badInput("The only placeholder in a scenario is {{user.id}} in a request's URL.", 'Use vu.user elsewhere.');
}

export interface EncodedBody {
  body?: HttpRequest['body'];
  contentType?: string;
}

/**
 * Checks a scenario's request, and builds it without its body and without the target's headers. `userOf` is called only
 * if the URL holds `{{user.id}}`.
 */
export function httpRequestOf(request: ScenarioRequest, { url: base }: TargetSpec, userOf: () => User): HttpRequest {
  const unsupported = Object.keys(request ?? {}).find((key) => !KEYS.includes(key));
  if (typeof request?.url !== 'string' || unsupported !== undefined)
    throw badInput(
      unsupported === undefined ? 'A request has no url.' : `A request has no option ${unsupported}.`,
      `Write request(name, { url }), with any of ${KEYS.slice(1).join(', ')}.`,
    );
  // No other placeholder is filled in, because a URL may have come from a response.
  const url = request.url.replace(/\{\{\s*user\.id\s*\}\}/g, () => percentEncoded(userOf().id));
  if (hasPlaceholder(url) || Object.values(request.headers ?? {}).some((value) => USER_PLACEHOLDER.test(value)))
    throw placeholderError();
  const { origin, path, headers } = parseUrl(joinUrl(base, url, 'The request'), 'The URL');
  const method = checkedMethod(request.method, request.body !== undefined);
  return { origin, path, method, headers: { ...headers, ...checkedHeaders(request.headers) } };
}

export async function encode(body: ScenarioRequest['body']): Promise<EncodedBody> {
  if (body === undefined) return {};
  if (typeof body === 'string') return { body, contentType: 'text/plain' };
  if (body instanceof Uint8Array) return { body, contentType: 'application/octet-stream' };
  if (body instanceof URLSearchParams) return { body: String(body), contentType: 'application/x-www-form-urlencoded' };
  if (!(body instanceof FormData || body instanceof Blob)) {
    const json = jsonText(body);
    if (USER_PLACEHOLDER.test(json)) throw placeholderError();
    return { body: json, contentType: 'application/json' };
  }
  const encoded = new Response(body);
  const contentType = encoded.headers.get('content-type') ?? 'application/octet-stream';
  return { body: new Uint8Array(await encoded.arrayBuffer()), contentType };
}

export function replyOf<Json>({ status, headers }: HttpResponse, body: string, text = body): ScenarioReply<Json> {
  return {
    status,
    headers: Object.fromEntries(Object.keys(headers).map((name) => [name, headerOf(headers, name)])),
    text,
    get json(): Json {
      try {
        return JSON.parse(body);
      } catch {
        // The parser's own message is not used, because it quotes the body, which may hold a secret.
        throw new Error('The reply is not JSON.');
      }
    },
  };
}
