import { userInfo } from 'node:os';
import pg from 'pg';
import { badInput, unavailable } from '../../../base/errors.js';
import { passwordFor } from './files.js';
import type { Server } from './servers.js';
import type { Parameters } from './url.js';

/** Without a timeout, the pg driver waits for ever for a host that does not respond. */
const CONNECT_SECONDS = 10;
const AS_TEXT: number[] = [pg.types.builtins.DATE, pg.types.builtins.TIMESTAMP, pg.types.builtins.TIMESTAMPTZ];
const DRIVER_TIMEOUTS = ['statement_timeout', 'lock_timeout', 'idle_in_transaction_session_timeout', 'query_timeout'];
/** The names in `require_auth`, by the pg driver's event for the server's request. */
const METHODS = {
  authenticationCleartextPassword: 'password',
  authenticationMD5Password: 'md5',
  authenticationSASL: 'scram-sha-256',
};
const ALL_METHODS = [...Object.values(METHODS), 'none', 'gss', 'sspi', 'oauth'];

/** The name of the operating system's user. The pg driver reads only $USER, which is often unset in a container. */
function systemUser(): string {
  try {
    return userInfo().username;
  } catch {
    return '';
  }
}

/** Returns the pg driver's settings for one way to reach one server. */
export function driverConfig(parameters: Parameters, server: Server, ssl: pg.ClientConfig['ssl']): pg.ClientConfig {
  const user = parameters.get('user') ?? systemUser();
  const database = parameters.get('dbname') ?? user;
  const seconds = Number(parameters.get('connect_timeout'));
  return {
    host: server.address,
    port: server.port,
    user,
    database,
    password() {
      const password =
        parameters.get('password') ??
        passwordFor([server.host, `${server.port}`, database, user], parameters.get('passfile'));
      if (password !== undefined) return password;
      throw unavailable(
        `Postgres at ${server.host} refused the login, because it needs a password.`,
        'Put the password in the URL, set PGPASSWORD, or use ~/.pgpass.',
      );
    },
    ssl,
    options: parameters.get('options'),
    application_name: parameters.get('application_name'),
    fallback_application_name: parameters.get('fallback_application_name') ?? 'cliffgate',
    connectionTimeoutMillis: 1000 * (seconds > 0 ? seconds : CONNECT_SECONDS),
    // Dates and times stay text, because the pg driver would read a date as midnight in this process's time zone.
    types: { getTypeParser: (oid, format) => (AS_TEXT.includes(oid) ? String : pg.types.getTypeParser(oid, format)) },
    ...Object.fromEntries(
      DRIVER_TIMEOUTS.filter((name) => parameters.has(name)).map((name) => [name, Number(parameters.get(name))]),
    ),
    ...{
      sslnegotiation: ssl ? parameters.get('sslnegotiation') : 'postgres',
      enableChannelBinding: Boolean(ssl) && parameters.get('channel_binding') !== 'disable',
    },
  } as pg.ClientConfig;
}

/** Returns the parameter that demands something of the login, if there is one. */
export function loginDemandOf(parameters: Parameters): string | undefined {
  if (parameters.get('channel_binding') === 'require') return 'channel_binding=require';
  return parameters.has('require_auth') ? 'require_auth' : undefined;
}

function allowedMethods(parameters: Parameters): string[] {
  const listed = parameters.get('require_auth')?.split(',') ?? ALL_METHODS;
  const negated = listed.filter((name) => name.startsWith('!')).map((name) => name.slice(1));
  if (!(negated.length === listed.length ? negated : listed).every((name) => ALL_METHODS.includes(name)))
    throw badInput(
      'require_auth is not valid.',
      `List some of ${ALL_METHODS.join(', ')}, either all with a ! in front or none.`,
    );
  return negated.length > 0 ? ALL_METHODS.filter((name) => !negated.includes(name)) : listed;
}

/** The pg driver answers any request for a password. This client first checks the request against the parameters. */
export class CheckedClient extends pg.Client {
  constructor(config: pg.ClientConfig, parameters: Parameters) {
    super(config);
    // A lost connection also fails the running query, and the error is reported there.
    this.on('error', () => {});
    if (loginDemandOf(parameters) === undefined) return;
    const allowed = allowedMethods(parameters);
    const needsBinding = parameters.get('channel_binding') === 'require';
    const { connection } = this;
    let method = 'none';
    let isProven = false;
    const refuseUnless = (isAllowed: boolean): void => {
      if (isAllowed) return;
      connection.emit(
        'error',
        unavailable(
          `Postgres at ${config.host} asked for a login (${method}) that does not meet ${loginDemandOf(parameters)}.`,
          "Check the server's TLS and pg_hba.conf, or leave that parameter out.",
        ),
      );
      connection.stream.destroy();
    };
    // These listeners run before the driver's own, so the socket is closed before a password is written to it.
    for (const [event, name] of Object.entries(METHODS))
      connection.on(event, ({ mechanisms }: { mechanisms?: string[] }) => {
        method = name;
        refuseUnless(
          allowed.includes(name) &&
            (!needsBinding || Boolean(config.ssl && mechanisms?.includes('SCRAM-SHA-256-PLUS'))),
        );
      });
    connection.on('authenticationSASLFinal', () => {
      isProven = true;
    });
    connection.on('authenticationOk', () =>
      refuseUnless(
        method === 'none'
          ? allowed.includes(method) && !needsBinding
          : isProven || method !== METHODS.authenticationSASL,
      ),
    );
  }
}
