import type pg from 'pg';
import { openConnection } from './connection/open.js';
import { labelOf } from './connection/servers.js';
import { translateError } from './errors.js';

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

export async function connect(url: string, extra?: pg.ClientConfig): Promise<pg.Client> {
  return (await openConnection(url, '--db', extra)).client;
}

/** Runs `work` on a new connection. Ending the connection rolls back whatever `work` has not committed. */
export async function withConnection<T>(
  url: string,
  label: string,
  work: (client: pg.Client) => Promise<T>,
): Promise<T> {
  const client = await connect(url);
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
