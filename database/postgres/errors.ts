import pg from 'pg';
import { badInput, CliffgateError, codeOf, messageOf, unavailable } from '../../base/errors.js';
import { rejectedRow } from '../rejected-row.js';

// A few checks below read the text of a message. The pg driver gives its own errors no code, and Postgres uses one
// code for several causes (28000 for any rejected login, 42501 for any missing privilege).

/** Turns a failure to connect into an error that names the cure. */
export function translateConnectError(error: unknown, label: string, flag = '--db'): Error {
  if (error instanceof CliffgateError) return error;
  const code = codeOf(error);
  if (/no encryption|SSL off|insecure|SSL required/i.test(messageOf(error)))
    return unavailable(
      `Postgres at ${label} does not accept this login without TLS.`,
      `Add ?sslmode=require to ${flag}, or check pg_hba.conf.`,
    );
  if (code === '28P01' || /password/i.test(messageOf(error))) {
    return unavailable(
      `Postgres at ${label} refused the login.`,
      `Check the user and password in ${flag}, or set PGPASSWORD.`,
    );
  }
  if (code === '3D000') return unavailable(`The database ${label} does not exist.`, `Create it, or correct ${flag}.`);
  const hint = /CERT|SIGNATURE|ISSUER/.test(code)
    ? `Check the host in ${flag}, and give the certificate of the server's CA as sslrootcert.`
    : code === '08P01'
      ? `If the server is a pooler such as PgBouncer, leave options and timeouts out of ${flag} and PGOPTIONS.`
      : `Check that Postgres is running, and the user, host, port and sslmode in ${flag}.`;
  return unavailable(`Cannot connect to ${label}: ${messageOf(error)}.`, hint);
}

/** Whether the error means that its connection has ended. */
export function isLost(error: unknown): boolean {
  return (
    /^57P0[123]/.test(codeOf(error)) || /Connection terminated|not queryable|ECONNRESET|EPIPE/.test(messageOf(error))
  );
}

/** Turns a driver's error into an error that names the cure. Any other error is returned unchanged. */
export function translateError(error: unknown, label: string): unknown {
  const cause = `${label}: ${messageOf(error)}.`;
  const code = codeOf(error);
  if (isLost(error))
    return unavailable(`The connection to ${label} was lost.`, 'Check that Postgres is running, then run again.');
  if (!(error instanceof pg.DatabaseError)) return error;
  if (code === '2BP01') return badInput(cause, `Drop what depends on it first: ${error.detail}.`);
  if (/^2[23]/.test(code)) return rejectedRow(`${cause}${error.where ? ` (${error.where.split(/[:\n]/)[0]})` : ''}`);
  if (code === '55P03') return unavailable(cause, 'Another session holds a lock on the tables. End its transaction.');
  if (/row-level security/.test(cause)) return unavailable(cause, "Connect as the table's owner, or with BYPASSRLS.");
  if (code === '42501' || code === '25006') return unavailable(cause, 'Connect as a user who has that privilege.');
  if (code === '53100') return unavailable(cause, "Free some of the server's disk.");
  return unavailable(cause, "See the server's log.");
}
