import { gunzipSync } from 'node:zlib';
import { type FailureKind, TIMEOUT } from '../../schemas/failures.js';
import { MAX_BODY_BYTES } from '../http/transport/body.js';
import type { HttpResponse } from '../http/transport/exchange.js';
import { headerOf } from '../http/transport/transport.js';
import { decoded } from '../secrets.js';

// gRPC's use of HTTP/2: each message has a prefix with its length, and the status comes in the trailers.

const PREFIX_BYTES = 5;
/** `grpc-timeout` may have at most eight digits. */
const MAX_TIMEOUT_MS = 99_999_999;
/** The names of the status codes, in the order of their numbers. */
const STATUSES = `OK CANCELLED UNKNOWN INVALID_ARGUMENT DEADLINE_EXCEEDED NOT_FOUND ALREADY_EXISTS PERMISSION_DENIED
  RESOURCE_EXHAUSTED FAILED_PRECONDITION ABORTED OUT_OF_RANGE UNIMPLEMENTED INTERNAL UNAVAILABLE DATA_LOSS
  UNAUTHENTICATED`.split(/\s+/);

export function grpcHeaders(timeoutMs: number): Record<string, string> {
  const deadline = `${Math.min(MAX_TIMEOUT_MS, Math.ceil(timeoutMs))}m`;
  return { 'content-type': 'application/grpc', te: 'trailers', 'grpc-timeout': deadline };
}

export function framed(message: Uint8Array): Buffer {
  const bytes = Buffer.alloc(PREFIX_BYTES + message.length);
  bytes.writeUInt32BE(message.length, 1);
  bytes.set(message, PREFIX_BYTES);
  return bytes;
}

/** Returns the one message of a response. Throws if the body holds anything else. */
export function onlyMessage({ chunks }: HttpResponse): Uint8Array {
  const bytes = Buffer.concat(chunks);
  if (bytes.length < PREFIX_BYTES || bytes.readUInt32BE(1) !== bytes.length - PREFIX_BYTES)
    throw new Error('The response does not hold exactly one message');
  const message = bytes.subarray(PREFIX_BYTES);
  return bytes[0] === 0 ? message : gunzipSync(message, { maxOutputLength: MAX_BODY_BYTES });
}

/** Returns the failure of a call whose response has the HTTP status 200, with the server's message. */
export function callFailure({ headers, bytes }: HttpResponse): { error: FailureKind; message: string } | undefined {
  const code = headerOf(headers, 'grpc-status');
  if (code === undefined) return { error: 'not grpc', message: 'The response has no grpc-status.' };
  const status = STATUSES[Number(code)] ?? 'UNKNOWN';
  if (status === 'OK') return bytes > 0 ? undefined : { error: 'malformed reply', message: 'It has no message.' };
  const message = decoded(headerOf(headers, 'grpc-message') ?? '');
  return { error: status === 'DEADLINE_EXCEEDED' ? TIMEOUT : `grpc ${status}`, message };
}
