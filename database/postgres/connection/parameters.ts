import { badInput } from '../../../base/errors.js';
import { suggestion } from '../../../base/problems.js';
import { readService } from './files.js';
import { type Parameters, parseUrl } from './url.js';

// Every connection parameter is honoured, is known to be harmless, or is refused by its name.

interface Rule {
  variable?: string;
  /** The values that cliffgate can honour. If this is absent, it honours any value. */
  values?: string[];
}

const TLS_VERSIONS = ['TLSv1', 'TLSv1.1', 'TLSv1.2', 'TLSv1.3'];

const RULES = new Map<string, Rule>(
  Object.entries({
    host: { variable: 'PGHOST' },
    hostaddr: { variable: 'PGHOSTADDR' },
    port: { variable: 'PGPORT' },
    dbname: { variable: 'PGDATABASE' },
    user: { variable: 'PGUSER' },
    password: { variable: 'PGPASSWORD' },
    passfile: { variable: 'PGPASSFILE' },
    service: { variable: 'PGSERVICE' },
    options: { variable: 'PGOPTIONS' },
    application_name: { variable: 'PGAPPNAME' },
    fallback_application_name: {},
    connect_timeout: { variable: 'PGCONNECT_TIMEOUT' },
    target_session_attrs: {
      variable: 'PGTARGETSESSIONATTRS',
      values: ['any', 'read-write', 'read-only', 'primary', 'standby', 'prefer-standby'],
    },
    // A run opens many connections, and all of them must reach the same server.
    load_balance_hosts: { variable: 'PGLOADBALANCEHOSTS', values: ['disable'] },
    channel_binding: { variable: 'PGCHANNELBINDING', values: ['disable', 'prefer', 'require'] },
    require_auth: { variable: 'PGREQUIREAUTH' },
    sslmode: {
      variable: 'PGSSLMODE',
      values: ['disable', 'allow', 'prefer', 'require', 'verify-ca', 'verify-full', 'no-verify'],
    },
    requiressl: { variable: 'PGREQUIRESSL', values: ['0', '1'] },
    sslnegotiation: { variable: 'PGSSLNEGOTIATION', values: ['postgres', 'direct'] },
    sslrootcert: { variable: 'PGSSLROOTCERT' },
    sslcert: { variable: 'PGSSLCERT' },
    sslkey: { variable: 'PGSSLKEY' },
    sslpassword: {},
    sslcrl: { variable: 'PGSSLCRL' },
    sslcrldir: { variable: 'PGSSLCRLDIR', values: [] },
    sslcertmode: { variable: 'PGSSLCERTMODE', values: ['allow', 'disable'] },
    sslsni: { variable: 'PGSSLSNI', values: ['1'] },
    ssl_min_protocol_version: { variable: 'PGSSLMINPROTOCOLVERSION', values: TLS_VERSIONS },
    ssl_max_protocol_version: { variable: 'PGSSLMAXPROTOCOLVERSION', values: TLS_VERSIONS },
    gssencmode: { variable: 'PGGSSENCMODE', values: ['disable', 'prefer'] },
    requirepeer: { variable: 'PGREQUIREPEER', values: [] },
    min_protocol_version: { variable: 'PGMINPROTOCOLVERSION', values: ['3.0'] },
    replication: { values: ['false', 'off', 'no', '0'] },
    // These are Prisma's.
    schema: {},
    sslaccept: { values: ['strict', 'accept_invalid_certs'] },
    // These are the pg driver's.
    statement_timeout: {},
    lock_timeout: {},
    idle_in_transaction_session_timeout: {},
    query_timeout: {},
  }),
);

/** These tune an application's pool or its sockets. None changes where or how safely cliffgate connects. */
const HARMLESS = new Set(
  `keepalives keepalives_idle keepalives_interval keepalives_count tcp_user_timeout client_encoding sslcompression
  max_protocol_version krbsrvname gsslib gssdelegation connection_limit pool_timeout socket_timeout pgbouncer
  statement_cache_size prepared_statement_cache_size max_connection_lifetime max_idle_connection_lifetime uselibpqcompat
  pool encoding prepared_statements checkout_timeout reaping_frequency pool_max_conns pool_min_conns supa
  timeout conn_max_age conn_health_checks reWriteBatchedInserts prepareThreshold tcpKeepAlive TimeZone timezone`.split(
    /\s+/,
  ),
);

/** Other libraries' names for the same parameters, and the values that they write differently. */
const ALIASES = new Map<string, [name: string, values?: Record<string, string>]>(
  Object.entries({
    currentSchema: ['schema'],
    search_path: ['schema'],
    schema_search_path: ['schema'],
    ApplicationName: ['application_name'],
    connectTimeout: ['connect_timeout'],
    // psql takes ssl=true for sslmode=require. The drivers of Node and Java check the certificate, which is safer.
    ssl: ['sslmode', { true: 'verify-full', 1: 'verify-full', false: 'disable', 0: 'disable' }],
    targetServerType: ['target_session_attrs', { secondary: 'standby', preferSecondary: 'prefer-standby' }],
  }),
);

function check(name: string, value: string, source: string): void {
  const rule = RULES.get(name);
  if (!rule && !HARMLESS.has(name))
    throw badInput(
      `${source} has the parameter ${name}${suggestion(name, [...RULES.keys()])}, which cliffgate does not know.`,
      'Correct it or leave it out. cliffgate ignores nothing that could change where or how safely it connects.',
    );
  if (value === '' || (rule?.values?.includes(value) ?? true)) return;
  throw badInput(
    `The ${name} of ${source} is not known or not supported.`,
    rule?.values?.length ? `Use one of ${rule.values.join(', ')}.` : 'Leave it out.',
  );
}

function fromUrl(url: string, flag: string): Parameters {
  const written = parseUrl(url, flag);
  const renamed = [...written].flatMap(([name, value]): [string, string][] => {
    const [alias, values = {}] = ALIASES.get(name) ?? [];
    if (alias === undefined) return [[name, value]];
    return written.has(alias) ? [] : [[alias, new Map(Object.entries(values)).get(value) ?? value]];
  });
  return new Map(renamed);
}

/** As in psql, the URL comes first, then the service that it or PGSERVICE names, and then the PG variables. */
export function parametersOf(url: string, flag: string): Parameters {
  const parameters: Parameters = new Map();
  function add(name: string, value: string, source: string): void {
    if (parameters.has(name)) return;
    check(name, value, source);
    parameters.set(name, value);
  }
  for (const [name, value] of fromUrl(url, flag)) add(name, value, flag);
  const service = parameters.get('service') ?? process.env.PGSERVICE;
  for (const [name, value] of service ? readService(service) : []) add(name, value, `the service ${service}`);
  for (const [name, { variable = '' }] of RULES) {
    const value = process.env[variable];
    if (value) add(name, value, variable);
  }
  return new Map([...parameters].filter(([, value]) => value !== ''));
}
