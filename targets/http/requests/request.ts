import { badInput } from '../../../base/errors.js';
import type { User } from '../../../schemas/population.js';
import type { RequestSpec } from '../../../schemas/target.js';
import { grpcHeaders } from '../../grpc/framing.js';
import { asHttpRequest, isGrpcUrl, methodPath } from '../../grpc/settings.js';
import type { RequestContext } from '../../reply.js';
import { withoutQueryValues } from '../../secrets.js';
import { modelPayload } from '../llm/payload.js';
import { protocolOf } from '../protocols/all.js';
import { EVENT_STREAM_SERIES } from '../streams/event-stream.js';
import { eventStreamFactory } from '../streams/sse-settings.js';
import type { HttpRequest } from '../transport/transport.js';
import { type BuiltRequest, Judge } from './judge.js';
import { type Payload, type PayloadContext, plainPayload } from './payload.js';
import type { Draw } from './placeholders.js';
import { protocolPayload } from './protocol-payload.js';
import { compileTemplate, hasPlaceholder, inHeader, inUrl, skeletonOf } from './template.js';
import { checkedHeaders, checkedMethod, parseUrl } from './url-and-headers.js';

/** One kind of request, with its settings checked and its templates compiled. */
export interface CompiledRequest extends Omit<Payload, 'build' | 'contentType'> {
  origin: string;
  method: string;
  /** The path as it can be shown. Each query value is hidden, unless it is a single placeholder. */
  publicPath: string;
  /** The names are in lower case, and the placeholders are not filled in. */
  headers: Record<string, string>;
  keyScheme?: string;
  /** The path of the method, if the request is a gRPC call. Its body is then JSON that must still be encoded. */
  grpcPath?: string;
  judge: Judge;
  build(user: User, context: RequestContext): { httpRequest: HttpRequest; built: BuiltRequest };
  /** Builds a GET request for another path, with the same origin and headers. */
  get(path: string, user: User): HttpRequest;
}

function withEventStream(payload: Payload, sse: NonNullable<RequestSpec['sse']>, timeoutMs: number): Payload {
  const newEventStream = eventStreamFactory(sse, timeoutMs);
  return {
    ...payload,
    series: EVENT_STREAM_SERIES,
    firstToken: sse.content !== undefined,
    build: (draw, context) => ({ ...payload.build(draw, context), reader: newEventStream() }),
  };
}

/** Chooses the payload for the request's protocol, and adds the protocol's route to the path. */
function partsOf(
  spec: RequestSpec,
  given: string,
  contentType: string | undefined,
  payloadContext: PayloadContext,
): { payload: Payload; path: string; keyScheme?: string } {
  const { features, model } = protocolOf(spec);
  const [, start = '', query = ''] = /^([^?]*)(.*)$/s.exec(given) ?? [];
  if (model) {
    const route = model.route(start, spec);
    const payload = modelPayload(
      spec,
      model,
      { ...route, models: route.models && route.models + query },
      payloadContext,
    );
    return { payload, path: route.path + query, keyScheme: model.keyScheme };
  }
  if (features) {
    const payload = protocolPayload(spec, features, payloadContext.placeholders);
    const path = start.endsWith('/') ? start.slice(0, -1) + features.route(spec) + query : given;
    return { payload, path, keyScheme: features.keyScheme };
  }
  const payload = plainPayload(spec, contentType, payloadContext.placeholders);
  return { payload: spec.sse ? withEventStream(payload, spec.sse, payloadContext.timeoutMs) : payload, path: given };
}

/** Checks the parts of a request and compiles their templates, before any load. `what` names its URL in errors. */
export function compileRequest(
  written: RequestSpec & { url: string },
  what: string,
  payloadContext: PayloadContext,
): CompiledRequest {
  const isGrpc = isGrpcUrl(written.url);
  const spec = isGrpc ? asHttpRequest(written) : written;
  const { placeholders } = payloadContext;
  const address = parseUrl(spec.url, what);
  const given = checkedHeaders(spec.headers);
  if (spec.auth && (given.authorization ?? address.headers.authorization) !== undefined && !spec.auth.apiKey)
    throw badInput(
      'Credentials are given twice: in auth, and in an Authorization header or the URL.',
      'Leave one of them out.',
    );
  const parts = partsOf(spec, address.path, isGrpc ? undefined : given['content-type'], payloadContext);
  const { payload, keyScheme } = parts;
  const path = isGrpc ? methodPath(address.path, spec, what) : parts.path;
  const method = checkedMethod(spec.method, payload.contentType !== undefined);
  const judge = new Judge(spec.expect ?? {}, placeholders, isGrpc);
  if (judge.readsJson && payload.series?.includes('ttft'))
    throw badInput('expect reads one JSON body, and a stream has none.', 'Keep only status and headers under expect.');
  const headers = {
    'user-agent': 'cliffgate',
    ...(payload.contentType ? { 'content-type': payload.contentType } : {}),
    ...(spec.sse ? { accept: 'text/event-stream' } : {}),
    ...address.headers,
    ...given,
    ...(isGrpc ? grpcHeaders(payloadContext.timeoutMs) : {}),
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
    grpcPath: isGrpc ? path : undefined,
    judge,
    build(user, context) {
      const draw = { user };
      const built = payload.build(draw, context);
      return { httpRequest: { origin, path: pathOf(draw), method, headers: headersOf(draw), body: built.body }, built };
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
