import pg from 'pg';
import { explain, explainConnect } from './errors.js';
import { driverUrl, labelOf } from './url.js';

const AS_TEXT: number[] = [pg.types.builtins.DATE, pg.types.builtins.TIMESTAMP, pg.types.builtins.TIMESTAMPTZ];

/** Settings that make text forms the same on every server, for a session or for one transaction. */
export function textForms(scope: 'session' | 'local'): string {
  const settings = [
    "timezone = 'UTC'",
    "datestyle = 'ISO'",
    "intervalstyle = 'postgres'",
    "bytea_output = 'hex'",
    'extra_float_digits = 1',
  ];
  return settings.map((setting) => `set ${scope} ${setting}`).join('; ');
}

/** For one transaction. The setting exists from Postgres 17 on. */
export const NO_TRANSACTION_TIMEOUT =
  "select set_config(name, '0', true) from pg_settings where name = 'transaction_timeout'";

export function clientConfig(url: string): pg.ClientConfig {
  return {
    connectionString: driverUrl(url),
    fallback_application_name: 'cliffgate',
    // Without this, pg waits for ever on a host that does not answer.
    connectionTimeoutMillis: 10_000,
    // pg would read a date as midnight in this process's time zone.
    types: { getTypeParser: (oid, format) => (AS_TEXT.includes(oid) ? String : pg.types.getTypeParser(oid, format)) },
  };
}

export async function connect(config: pg.ClientConfig, label: string): Promise<pg.Client> {
  try {
    const client = new pg.Client(config);
    // A lost connection also fails the query under way, which is where it is reported.
    client.on('error', () => {});
    await client.connect().catch(async (error: unknown) => {
      await client.end();
      throw error;
    });
    return client;
  } catch (error) {
    throw explainConnect(error, label);
  }
}

/** Ending a connection rolls back whatever it has not committed. */
export async function connected<T>(url: string, label: string, work: (client: pg.Client) => Promise<T>): Promise<T> {
  const client = await connect(clientConfig(url), label);
  try {
    return await work(client);
  } catch (error) {
    throw explain(error, label);
  } finally {
    await client.end();
  }
}

/** The same for all URLs that lead to one server, by whatever name: the microsecond at which it started. */
export function serverOf(url: string): Promise<string | undefined> {
  return connected(url, labelOf(url), async (client) => {
    const { rows } = await client.query<{ at: string }>(
      'select extract(epoch from pg_postmaster_start_time())::text as at',
    );
    return rows[0]?.at;
  });
}
