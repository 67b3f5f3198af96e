import { badInput } from '../../base/errors.js';
import { jsonText } from '../../base/json.js';
import type { User } from '../../schemas/population.js';
import type { TargetSpec } from '../../schemas/target.js';
import { checkedHeaders, checkedMethod, joinUrl, parseAddress } from '../http/requests/address.js';
import { hasPlaceholder, percentEncoded } from '../http/requests/template.js';
import type { Answer } from '../http/transport/exchange.js';
import { type HttpRequest, headerOf } from '../http/transport/transport.js';
import type { ScenarioReply, ScenarioRequest } from './define.js';

const KEYS = ['url', 'method', 'headers', 'body', 'status', 'redirects', 'protocol'];

const USER_PLACEHOLDER = /\{\{\s*user\.\w+\s*\}\}/;

function unfilled(): Error {
  return badInput("The only placeholder in a scenario is {{user.id}} in a request's URL.", 'Use vu.user elsewhere.');
}

export interface Encoded {
  body?: HttpRequest['body'];
  contentType?: string;
}

/** A scenario's request, without its body and the target's own headers. `userOf` is called only if the URL names the user. */
export function wireOf(request: ScenarioRequest, { url: base }: TargetSpec, userOf: () => User): HttpRequest {
  const stray = Object.keys(request ?? {}).find((key) => !KEYS.includes(key));
  if (typeof request?.url !== 'string' || stray !== undefined)
    throw badInput(
      stray === undefined ? 'A request has no url.' : `A request has no option ${stray}.`,
      `Write request(name, { url }), with any of ${KEYS.slice(1).join(', ')}.`,
    );
  // No other placeholder is filled, since a URL may have come from a reply.
  const url = request.url.replace(/\{\{\s*user\.id\s*\}\}/g, () => percentEncoded(userOf().id));
  if (hasPlaceholder(url) || Object.values(request.headers ?? {}).some((value) => USER_PLACEHOLDER.test(value)))
    throw unfilled();
  const { origin, path, headers } = parseAddress(joinUrl(base, url, 'The request'), 'The URL');
  const method = checkedMethod(request.method, request.body !== undefined);
  return { origin, path, method, headers: { ...headers, ...checkedHeaders(request.headers) } };
}

export async function encode(body: ScenarioRequest['body']): Promise<Encoded> {
  if (body === undefined) return {};
  if (typeof body === 'string') return { body, contentType: 'text/plain' };
  if (body instanceof Uint8Array) return { body, contentType: 'application/octet-stream' };
  if (body instanceof URLSearchParams) return { body: String(body), contentType: 'application/x-www-form-urlencoded' };
  if (!(body instanceof FormData || body instanceof Blob)) {
    const json = jsonText(body);
    if (USER_PLACEHOLDER.test(json)) throw unfilled();
    return { body: json, contentType: 'application/json' };
  }
  const encoded = new Response(body);
  const contentType = encoded.headers.get('content-type') ?? 'application/octet-stream';
  return { body: new Uint8Array(await encoded.arrayBuffer()), contentType };
}

export function replyOf<Json>({ status, headers }: Answer, body: string, text = body): ScenarioReply<Json> {
  return {
    status,
    headers: Object.fromEntries(Object.keys(headers).map((name) => [name, headerOf(headers, name)])),
    text,
    get json(): Json {
      try {
        return JSON.parse(body);
      } catch {
        // The parser's own message quotes the text.
        throw new Error('The reply is not JSON.');
      }
    },
  };
}
