import type { FailureKind } from '../../../schemas/failures.js';

/** A request as it is sent. Header names are in lower case. */
export interface HttpRequest {
  origin: string;
  /** The path includes the query string. */
  path: string;
  method: string;
  headers: Record<string, string>;
  body?: string | Uint8Array;
}

export type ResponseHeaders = Record<string, string | string[] | undefined>;

/**
 * Receives the events of one request. The last is `onEnd` or `onError`, and neither is called before `send` returns.
 */
export interface ResponseListener {
  /** The request has a connection. */
  onSent(): void;
  /** It is called a second time if the transport lost the response and sent the request again. */
  onHeaders(status: number, headers: ResponseHeaders): void;
  /** The chunk's memory may be used for other bytes after the call. */
  onData(chunk: Uint8Array): void;
  onTrailers(trailers: ResponseHeaders): void;
  onEnd(): void;
  onError(kind: FailureKind): void;
}

export interface PendingRequest {
  /** Stops the request. The listener gets no more calls. */
  cancel(): void;
}

/** Sends requests in one version of HTTP. It has no timeout and follows no redirect; `Exchange` adds those. */
export interface Transport {
  send(request: HttpRequest, listener: ResponseListener): PendingRequest;
  close(): Promise<void>;
}

export function headerOf(headers: ResponseHeaders, name: string): string | undefined {
  const value = headers[name];
  return Array.isArray(value) ? value.join(', ') : value;
}

export function withHeaders(request: HttpRequest, headers: Record<string, string>): HttpRequest {
  return { ...request, headers: { ...request.headers, ...headers } };
}

export function isSuccess(status: number): boolean {
  return status >= 200 && status < 300;
}
