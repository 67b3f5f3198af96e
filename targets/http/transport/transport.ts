/** A request as it is sent. Header names are in lower case. */
export interface HttpRequest {
  origin: string;
  /** With its query. */
  path: string;
  method: string;
  headers: Record<string, string>;
  body?: string | Uint8Array;
}

export type ReplyHeaders = Record<string, string | string[] | undefined>;

/** Hears of one request. It ends with `onEnd` or `onError`, and neither comes before `send` has returned. */
export interface Listener {
  /** The request has a connection. */
  onSent(): void;
  /** It comes anew where a transport has lost a reply and asked again. */
  onHeaders(status: number, headers: ReplyHeaders): void;
  onData(chunk: Uint8Array): void;
  onEnd(): void;
  onError(kind: string): void;
}

export interface PendingRequest {
  /** The listener hears nothing more. */
  cancel(): void;
}

/** One version of HTTP. It has no timeout, and follows no redirect. */
export interface Transport {
  send(wire: HttpRequest, listener: Listener): PendingRequest;
  close(): Promise<void>;
}

export function headerOf(headers: ReplyHeaders, name: string): string | undefined {
  const value = headers[name];
  return Array.isArray(value) ? value.join(', ') : value;
}

export function withHeaders(wire: HttpRequest, headers: Record<string, string>): HttpRequest {
  return { ...wire, headers: { ...wire.headers, ...headers } };
}

export function isSuccess(status: number): boolean {
  return status >= 200 && status < 300;
}
