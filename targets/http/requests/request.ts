import { badInput } from '../../../base/errors.js';
import type { User } from '../../../schemas/population.js';
import type { RequestSpec } from '../../../schemas/target.js';
import type { RequestContext } from '../../reply.js';
import { withoutQueryValues } from '../../secrets.js';
import { modelPayload } from '../llm/payload.js';
import { protocolOf } from '../protocols/all.js';
import { scriptOf } from '../streams/script.js';
import { WATCHED_SERIES } from '../streams/watcher.js';
import type { HttpRequest } from '../transport/transport.js';
import { checkedHeaders, checkedMethod, parseAddress } from './address.js';
import { type Asked, Judge } from './judge.js';
import { type Payload, plainPayload, protocolPayload, type Surroundings } from './payload.js';
import type { Draw } from './placeholders.js';
import { compileTemplate, hasPlaceholder, inHeader, inUrl, skeletonOf } from './template.js';

export interface Request extends Omit<Payload, 'build' | 'contentType'> {
  origin: string;
  method: string;
  /** With no query value but placeholders. */
  publicPath: string;
  /** As they were written, with their names in lower case. */
  headers: Record<string, string>;
  keyScheme?: string;
  judge: Judge;
  build(user: User, turn: RequestContext): { wire: HttpRequest; asked: Asked };
  /** A GET of another path on its host, with its headers. */
  get(path: string, user: User): HttpRequest;
}

function watched(payload: Payload, sse: NonNullable<RequestSpec['sse']>, timeoutMs: number): Payload {
  const newWatcher = scriptOf(sse, timeoutMs);
  return {
    ...payload,
    series: WATCHED_SERIES,
    firstToken: sse.content !== undefined,
    build: (draw, turn) => ({ ...payload.build(draw, turn), reader: newWatcher() }),
  };
}

/** The payload, and the path with any route that its protocol adds. */
function partsOf(
  spec: RequestSpec,
  given: string,
  contentType: string | undefined,
  around: Surroundings,
): { payload: Payload; path: string; keyScheme?: string } {
  const { features, model } = protocolOf(spec);
  const [, start = '', query = ''] = /^([^?]*)(.*)$/s.exec(given) ?? [];
  if (model) {
    const route = model.route(start, spec);
    const payload = modelPayload(spec, model, { ...route, models: route.models && route.models + query }, around);
    return { payload, path: route.path + query, keyScheme: model.keyScheme };
  }
  if (features) {
    const payload = protocolPayload(spec, features, around.placeholders);
    const path = start.endsWith('/') ? start.slice(0, -1) + features.route(spec) + query : given;
    return { payload, path, keyScheme: features.keyScheme };
  }
  const payload = plainPayload(spec, contentType, around.placeholders);
  return { payload: spec.sse ? watched(payload, spec.sse, around.timeoutMs) : payload, path: given };
}

/** Checks a request's parts and compiles their templates, all before any load. `what` names its URL in errors. */
export function compileRequest(spec: RequestSpec & { url: string }, what: string, around: Surroundings): Request {
  const { placeholders } = around;
  const address = parseAddress(spec.url, what);
  const given = checkedHeaders(spec.headers);
  if (spec.auth && (given.authorization ?? address.headers.authorization) !== undefined && !spec.auth.apiKey)
    throw badInput('Both auth and a header or the URL give an Authorization.', 'Leave one of them out.');
  const { payload, path, keyScheme } = partsOf(spec, address.path, given['content-type'], around);
  const method = checkedMethod(spec.method, payload.contentType !== undefined);
  const judge = new Judge(spec.expect ?? {}, placeholders);
  if (judge.readsJson && payload.series?.includes('ttft'))
    throw badInput('expect reads one JSON body, and a stream has none.', 'Keep only its status and headers.');
  const headers = {
    'user-agent': 'cliffgate',
    ...(payload.contentType ? { 'content-type': payload.contentType } : {}),
    ...(spec.sse ? { accept: 'text/event-stream' } : {}),
    ...address.headers,
    ...given,
  };
  const pathOf = compileTemplate(path, inUrl, placeholders);
  const templates = Object.entries(headers).map(
    ([name, value]) => [name, compileTemplate(value, inHeader, placeholders)] as const,
  );
  const headersVary = Object.values(headers).some(hasPlaceholder);
  const headersOf = (draw: Draw): Record<string, string> =>
    headersVary ? Object.fromEntries(templates.map(([name, write]) => [name, write(draw)])) : headers;
  const { origin } = address;
  return {
    ...payload,
    origin,
    method,
    publicPath: withoutQueryValues(path, (_, value) => hasPlaceholder(value) && skeletonOf(value) === '1'),
    headers,
    keyScheme,
    judge,
    build(user, turn) {
      const draw = { user };
      const asked = payload.build(draw, turn);
      return { wire: { origin, path: pathOf(draw), method, headers: headersOf(draw), body: asked.body }, asked };
    },
    get(other, user) {
      const draw = { user };
      return {
        origin,
        path: compileTemplate(other, inUrl, placeholders)(draw),
        method: 'GET',
        headers: headersOf(draw),
      };
    },
  };
}
