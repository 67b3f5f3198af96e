import type { FailureKind } from '../../schemas/failures.js';
import type { HttpResponse } from '../http/transport/exchange.js';

/** Returns a gRPC response with JSON in place of its messages. `body` is the request's JSON, and `text` is the response's. */
export function replaced(response: HttpResponse, body: string, text?: string, error?: FailureKind): HttpResponse {
  const chunks = text === undefined ? response.chunks : [Buffer.from(text)];
  const { status, headers, bytes, latencyMs, firstByteMs, rateLimitedCount, retries } = response;
  const figures = { status, headers, bytes, latencyMs, firstByteMs, rateLimitedCount, retries };
  return { ...figures, sent: { ...response.sent, body }, chunks, error: error ?? response.error };
}
