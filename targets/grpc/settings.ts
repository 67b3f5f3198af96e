import { badInput } from '../../base/errors.js';
import type { RequestSpec, TargetSpec } from '../../schemas/target.js';

// A gRPC call is an HTTP/2 request, so a gRPC target is an HTTP target whose bodies are translated.

/** A balancer gives each connection to one server, so the load is spread over many connections. */
const DEFAULT_STREAMS = 10;

export function isGrpcUrl(url: string | undefined): boolean {
  return /^\s*grpcs?:\/\//i.test(url ?? '');
}

/** Returns a target with the connection settings of gRPC, if its URLs are gRPC's. */
export function withGrpcConnection(spec: TargetSpec): TargetSpec {
  const urls = [spec, ...Object.values(spec.requests ?? {})].flatMap(({ url }) => (url?.includes('://') ? url : []));
  if (!urls.some(isGrpcUrl)) {
    if (spec.proto) throw badInput('--proto is for a gRPC target.', 'Start the URL with grpc://, or leave it out.');
    return spec;
  }
  if (!urls.every(isGrpcUrl)) throw badInput('A target cannot mix gRPC and HTTP requests.', 'Make two targets.');
  if ((spec.http ?? 2) !== 2) throw badInput('gRPC always uses HTTP/2.', 'Leave out --http.');
  return { ...spec, http: 2, streams: spec.streams ?? (spec.connections ? undefined : DEFAULT_STREAMS) };
}

/** Returns a gRPC request as an HTTP request with a JSON body. */
export function asHttpRequest<T extends RequestSpec & { url: string }>(spec: T): T {
  const { method, sse, invalid, expect, protocol } = spec;
  const others = { method, sse, invalid, 'expect.status': expect?.status };
  const [unsupported] = Object.entries(others).find(([, value]) => value !== undefined) ?? [];
  if (unsupported) throw badInput(`A gRPC call takes no ${unsupported} setting.`, 'Leave it out.');
  if ((protocol ?? 'oip') !== 'oip')
    throw badInput(
      `--protocol ${protocol} is for HTTP. Only oip works over gRPC.`,
      'Name the method, and give --body.',
    );
  return { ...spec, url: spec.url.trim().replace(/^grpc/i, 'http'), body: spec.body ?? {} };
}

/** Returns the path of the method that a request calls. */
export function methodPath(given: string, { protocol }: RequestSpec, what: string): string {
  if (protocol === 'oip') return '/inference.GRPCInferenceService/ModelInfer';
  if (/^\/[\w.]+\/\w+$/.test(given)) return given;
  throw badInput(`${what} does not name a gRPC method.`, 'Write it like grpc://localhost:50051/shop.Ranker/Rank.');
}
