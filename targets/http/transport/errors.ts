import { codeOf, unavailable } from '../../../base/errors.js';
import { type FailureKind, isTlsFailure, unlistedKind } from '../../../schemas/failures.js';
import { MACHINE_LIMIT_HINTS } from './client-errors.js';

const KIND_BY_CODE: Record<string, FailureKind> = {
  ECONNREFUSED: 'connection refused',
  ECONNRESET: 'connection reset',
  EPIPE: 'connection reset',
  ERR_HTTP2_STREAM_ERROR: 'stream reset',
  ERR_HTTP2_STREAM_CANCEL: 'connection closed',
  ERR_HTTP2_SESSION_ERROR: 'connection closed',
  ERR_HTTP2_ERROR: 'invalid http',
  ETIMEDOUT: 'connect timeout',
  ENOTFOUND: 'unknown host',
  ELOOKUP: 'name lookup failed',
  EHOSTUNREACH: 'host unreachable',
  ENETUNREACH: 'host unreachable',
  EMFILE: 'too many open files',
  ENFILE: 'too many open files',
  EADDRNOTAVAIL: 'no free local port',
};

/** An error for an IPv6 address is ignored, because on a machine without IPv6 it always looks like a lack of ports. */
function isMachineLimit(error: Error & { address?: string }): boolean {
  return MACHINE_LIMIT_HINTS.has(kindOf(error)) && !error.address?.includes(':');
}

/** A host name with several addresses fails once for each address. Returns the error that explains the most. */
function mainErrorOf(error: Error): unknown {
  if (!(error instanceof AggregateError)) return error;
  return error.errors.find(isMachineLimit) ?? error.errors.find((one) => codeOf(one) !== 'EADDRNOTAVAIL') ?? error;
}

/** Returns the kind of failure for an error from a socket or from Node's HTTP/2 client. */
export function kindOf(error: Error): FailureKind {
  const code = codeOf(mainErrorOf(error));
  if (/SSL|TLS|CERT|SIGNATURE|ISSUER/.test(code)) return `tls ${code}`;
  return KIND_BY_CODE[code] ?? unlistedKind(code || error.name);
}

const UNREACHABLE_HINT =
  'Check that the service is running, and check the host and port in --url. For --http 3, check that UDP reaches it.';
const DROPPED_HINT =
  'Check that the service is up, that it uses the scheme in --url (http or https) and the version in --http, and whether it needs a --cert.';
const VERSION_HINT = 'Give --http a version that the service supports.';
const CREDENTIALS_HINT = "Check the credentials, in target.auth or as in --header 'Authorization: Bearer ...'.";
const TLS_HINT =
  'Check the scheme in --url. --ca adds a private CA, --cert and --key add a client certificate, and --insecure accepts any server.';

const GRPC_HINT =
  'Check that the service is running, that the port in --url is the one for gRPC, and the scheme: grpcs:// for TLS, or else grpc://.';

/** The kinds of failure that show a wrong setup when the first request has them, and what to do about each. */
const SETUP_HINTS = new Map<FailureKind, string>([
  ...MACHINE_LIMIT_HINTS,
  ['connection refused', UNREACHABLE_HINT],
  ['connect timeout', UNREACHABLE_HINT],
  ['unknown host', UNREACHABLE_HINT],
  ['host unreachable', UNREACHABLE_HINT],
  ['connection reset', DROPPED_HINT],
  ['connection closed', DROPPED_HINT],
  ['invalid http', DROPPED_HINT],
  ['not http/1.1', VERSION_HINT],
  ['not http/2', VERSION_HINT],
  ['tls ERR_SSL_NO_APPLICATION_PROTOCOL', VERSION_HINT],
  ['tls ERR_SSL_TLSV1_ALERT_NO_APPLICATION_PROTOCOL', VERSION_HINT],
  ['http 401', CREDENTIALS_HINT],
  ['http 403', CREDENTIALS_HINT],
  ['http 404', 'Check the path in --url, and that the service knows the users of --db or --population.'],
  ['http 405', 'Check --method.'],
  ['not grpc', 'Check that the port in --url is the one for gRPC.'],
  ['grpc UNAUTHENTICATED', CREDENTIALS_HINT],
  ['grpc PERMISSION_DENIED', CREDENTIALS_HINT],
  ['grpc UNIMPLEMENTED', 'Check the service and the method in --url.'],
  ['grpc NOT_FOUND', 'Check the model, and that the service knows the users of --db or --population.'],
]);

/**
 * Returns the error to stop with if the failure of the first request shows a wrong setup. For any other failure it
 * returns undefined, because the service itself is at fault. `said` is the start of the response's body.
 */
export function setupError(kind: FailureKind, request: string, said = '', isGrpc = false): Error | undefined {
  const usual = SETUP_HINTS.get(kind) ?? (isTlsFailure(kind) ? TLS_HINT : undefined);
  if (usual === undefined) return undefined;
  const hint = isGrpc && [UNREACHABLE_HINT, DROPPED_HINT, VERSION_HINT].includes(usual) ? GRPC_HINT : usual;
  const failed = `The first request, ${request}, failed: ${kind}.`;
  return said === ''
    ? unavailable(failed, hint)
    : unavailable(`${failed} The server said: ${said}`, `The server's words may name the cause. ${hint}`);
}
