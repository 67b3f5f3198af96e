import pg from 'pg';
import { translateConnectError, translateError } from './errors.js';
import { driverUrl, labelOf } from './url.js';

const AS_TEXT: number[] = [pg.types.builtins.DATE, pg.types.builtins.TIMESTAMP, pg.types.builtins.TIMESTAMPTZ];

/** SQL for the settings that make values have the same text on every server, for a session or for one transaction. */
export function textFormatSettings(scope: 'session' | 'local'): string {
  const settings = [
    "timezone = 'UTC'",
    "datestyle = 'ISO'",
    "intervalstyle = 'postgres'",
    "bytea_output = 'hex'",
    'extra_float_digits = 1',
  ];
  return settings.map((setting) => `set ${scope} ${setting}`).join('; ');
}

/** Turns off `transaction_timeout` for one transaction. The setting exists only from Postgres 17 on. */
export const NO_TRANSACTION_TIMEOUT =
  "select set_config(name, '0', true) from pg_settings where name = 'transaction_timeout'";

export function clientConfig(url: string): pg.ClientConfig {
  return {
    connectionString: driverUrl(url),
    fallback_application_name: 'cliffgate',
    // Without this timeout, the pg driver waits for ever for a host that does not respond.
    connectionTimeoutMillis: 10_000,
    // Dates and times stay text, because the pg driver would read a date as midnight in this process's time zone.
    types: { getTypeParser: (oid, format) => (AS_TEXT.includes(oid) ? String : pg.types.getTypeParser(oid, format)) },
  };
}

export async function connect(config: pg.ClientConfig, label: string): Promise<pg.Client> {
  try {
    const client = new pg.Client(config);
    // A lost connection also fails the running query, and the error is reported there.
    client.on('error', () => {});
    await client.connect().catch(async (error: unknown) => {
      await client.end();
      throw error;
    });
    return client;
  } catch (error) {
    throw translateConnectError(error, label);
  }
}

/** Runs `work` on a new connection. Ending the connection rolls back whatever `work` has not committed. */
export async function withConnection<T>(
  url: string,
  label: string,
  work: (client: pg.Client) => Promise<T>,
): Promise<T> {
  const client = await connect(clientConfig(url), label);
  try {
    return await work(client);
  } catch (error) {
    throw translateError(error, label);
  } finally {
    await client.end();
  }
}

/** See `Database.serverId`. The id is the microsecond at which the server started. */
export function serverIdOf(url: string): Promise<string | undefined> {
  return withConnection(url, labelOf(url), async (client) => {
    const { rows } = await client.query<{ at: string }>(
      'select extract(epoch from pg_postmaster_start_time())::text as at',
    );
    return rows[0]?.at;
  });
}
