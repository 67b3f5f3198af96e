import pg from 'pg';
import { badInput, CliffgateError, codeOf, unavailable } from '../../../base/errors.js';
import { translateConnectError, translateError } from '../errors.js';
import { CheckedClient, driverConfig } from './client.js';
import { parametersOf } from './parameters.js';
import { labelOf, type Server, serversOf } from './servers.js';
import { tlsChoicesOf } from './tls.js';
import type { Parameters } from './url.js';

export interface OpenConnection {
  client: pg.Client;
  server: Server;
  /** The settings that worked. A pool uses them for its other connections. */
  config: pg.ClientConfig;
  parameters: Parameters;
}

/** Postgres is starting up or shutting down. */
const CANNOT_CONNECT_NOW = '57P03';
const SESSION_TESTS = new Map([
  ['read-write', "current_setting('transaction_read_only') = 'off'"],
  ['read-only', "current_setting('transaction_read_only') = 'on'"],
  ['primary', 'not pg_is_in_recovery()'],
  ['standby', 'pg_is_in_recovery()'],
]);

/** The server was not reached, so the next one may be tried. After any other failure, psql stops too. */
class Unreachable extends Error {}

async function connectTo(server: Server, parameters: Parameters, extra: pg.ClientConfig): Promise<OpenConnection> {
  let failure: unknown;
  for (const ssl of tlsChoicesOf(parameters, server)) {
    const config = { ...driverConfig(parameters, server, ssl), ...extra };
    const client = new CheckedClient(config, parameters);
    let hasAnswered = false;
    client.connection.stream.once('data', () => {
      hasAnswered = true;
    });
    try {
      await client.connect();
      return { client, server, config, parameters };
    } catch (error) {
      await client.end();
      const isSilent = !hasAnswered && failure === undefined && !(error instanceof pg.DatabaseError);
      if (isSilent || codeOf(error) === CANNOT_CONNECT_NOW) throw new Unreachable(undefined, { cause: error });
      // What the server said about the login explains more than a failed attempt to use TLS, or to do without it.
      const isAboutLogin =
        failure instanceof CliffgateError || (failure instanceof pg.DatabaseError && failure.code !== '28000');
      if (!isAboutLogin) failure = error;
    }
  }
  throw failure;
}

async function isOfKind(client: pg.Client, kind: string): Promise<boolean> {
  const test = SESSION_TESTS.get(kind);
  return (
    test === undefined || Boolean((await client.query<{ holds: boolean }>(`select ${test} as holds`)).rows[0]?.holds)
  );
}

async function connectToFirst(parameters: Parameters, flag: string, extra: pg.ClientConfig): Promise<OpenConnection> {
  const wanted = parameters.get('target_session_attrs') ?? 'any';
  let failure: unknown;
  let mismatch: Error | undefined;
  for (const kind of wanted === 'prefer-standby' ? ['standby', 'any'] : [wanted])
    for (const server of serversOf(parameters, flag)) {
      try {
        const open = await connectTo(server, parameters, extra);
        if (await isOfKind(open.client, kind).catch(() => false)) return open;
        await open.client.end();
        mismatch = unavailable(
          `No server of ${flag} that answers is ${kind}, as target_session_attrs asks.`,
          'Check the hosts.',
        );
      } catch (error) {
        if (!(error instanceof Unreachable)) throw error;
        failure = error.cause;
      }
    }
  throw mismatch ?? failure;
}

/** A pooler such as PgBouncer reports process ids of its own. It passes a session's settings on to its other clients. */
export async function isPooler(client: pg.ClientBase): Promise<boolean> {
  const { rows } = await client.query<{ pid: number }>('select pg_backend_pid() as pid');
  return rows[0]?.pid !== Reflect.get(client, 'processID');
}

/** Makes the URL's `schema` the only place where tables are found and created. */
export async function useSchema(client: pg.ClientBase, parameters: Parameters, flag = '--db'): Promise<void> {
  const schemas = parameters
    .get('schema')
    ?.split(',')
    .map((name) => name.trim());
  if (!schemas) return;
  const isShared = await isPooler(client);
  if (!isShared) await client.query(`set search_path = ${schemas.map(pg.escapeIdentifier)}`);
  const { rows } = await client.query<{ name: string | null }>('select current_schema() as name');
  if (rows[0]?.name === schemas[0]) return;
  throw isShared
    ? badInput(
        `${flag} asks for schema=${schemas[0]} behind a pooler, which would pass that setting on to its other clients.`,
        'Give the address of Postgres itself, or set the search_path of the role.',
      )
    : badInput(
        `The schema ${schemas[0]} of ${flag} does not exist, or this user may not use it.`,
        'Create it, or correct the URL.',
      );
}

/** Connects to the server, database and schema that psql would use for the URL. */
export async function openConnection(url: string, flag = '--db', extra: pg.ClientConfig = {}): Promise<OpenConnection> {
  const parameters = parametersOf(url, flag);
  const open = await connectToFirst(parameters, flag, extra).catch((error: unknown) => {
    throw translateConnectError(error, labelOf(url, flag), flag);
  });
  await useSchema(open.client, parameters, flag).catch(async (error: unknown) => {
    await open.client.end();
    throw translateError(error, labelOf(url, flag));
  });
  return open;
}
