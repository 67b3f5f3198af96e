import { z } from 'zod';
import { between, encodingName, milliseconds, oneOf, whole } from '../base/field-schemas.js';
import { parseAgeMs } from '../base/quantities.js';
import { generatorSchema, kindsIn, shareSchema } from './generators.js';
import { budgetSchema, MODEL_PROTOCOL_NAMES, modelSchema, priceSchema, sseSchema } from './streams.js';

export const PROTOCOL_NAMES = ['feast', 'tecton', 'oip', 'tfserving', 'kserve', 'mlflow', 'graphql'] as const;

/** The valid names for a request. They are restricted so that a check can refer to a request by its name. */
export const REQUEST_NAME = /^[\p{L}\p{N}_][\p{L}\p{N}_ ./:-]{0,63}$/u;
export const REQUEST_NAME_RULE = 'a name of up to 64 letters, digits, spaces and _ . / : -';

const text = z.string().min(1, { error: 'text, not empty' });
/** YAML reads an unquoted 5 or true as a number or a boolean, so these are accepted and converted to text. */
const scalar = z.union([z.string(), z.number(), z.boolean()], { error: 'text' }).transform(String);
const jsonMap = z.record(z.string(), z.json());
const status = whole(100, 599);
const statuses = z
  .union([status, z.array(status).min(1)], { error: 'a status such as 200, or a list of them' })
  .transform((given) => [given].flat());

export const expectSchema = z
  .strictObject({
    status: statuses.describe(
      'The status that the response must have, or a list of accepted statuses. Default: any 2xx.',
    ),
    headers: z
      .record(z.string(), z.union([z.literal(true), scalar], { error: 'text, or true for any value' }))
      .describe('The headers that the response must have. Give the value of each, or true to accept any value.'),
    present: z
      .array(text)
      .describe('The JSON paths that the response must contain, such as features.age or items[*].id.'),
    notNull: z.array(text),
    equals: jsonMap.describe('The expected value at each JSON path. A value may contain placeholders.'),
    schema: z.union([text, jsonMap], { error: 'a JSON Schema, or the name of its file' }),
    features: text.describe(
      'The JSON path of the features. The report gives the share of nulls for each feature, over all responses.',
    ),
  })
  .partial();

const oauth2Schema = z.strictObject({
  tokenUrl: text,
  clientId: scalar,
  clientSecret: scalar,
  params: z
    .record(z.string(), scalar)
    .describe('Extra parameters of the token request, such as scope and audience.')
    .optional(),
  credentialsIn: oneOf(['header', 'body'])
    .describe('Where the token request carries the client id and secret. Default header.')
    .optional(),
});

const authSchema = z
  .strictObject({
    bearer: text,
    basic: z.strictObject({ username: scalar, password: scalar }),
    apiKey: text,
    header: text.describe('The header that carries apiKey. Default X-API-Key.'),
    query: text.describe('The query parameter that carries apiKey, instead of a header.'),
    oauth2: oauth2Schema,
  })
  .partial()
  .refine((auth) => kindsIn(auth, ['bearer', 'basic', 'apiKey', 'oauth2']).length === 1, {
    error: 'exactly one of bearer, basic, apiKey and oauth2',
  })
  .refine((auth) => kindsIn(auth, ['header', 'query']).length <= (auth.apiKey ? 1 : 0), {
    error: 'given at most one of header and query, and only together with apiKey',
  });

/** The keys that apply only to some protocols. */
export const protocolSchema = z
  .strictObject({
    model: scalar.describe('The model, endpoint or feature service.'),
    inputs: jsonMap.describe('The keys or inputs of one entity. Default { user_id: "{{user.id}}" }.'),
    entities: whole(1, 10_000).describe('The number of entities in each request. Default 1.'),
    candidates: jsonMap
      .refine((lists) => Object.keys(lists).length > 0, {
        error: 'at least one input, such as { item_id: "{{items}}" }',
      })
      .describe(
        "For a ranking request: the inputs that are lists. Each place in them is one entity, with the user's inputs.",
      ),
    maxAge: z
      .string({ error: 'a length of time such as 12h or 7d' })
      .refine((age) => Boolean(parseAgeMs(age)), { error: 'a length of time such as 12h or 7d' })
      .describe('For feast: a request fails if the event time of a feature is older than this.'),
    features: z
      .array(text)
      .min(1)
      .describe('For feast: the features to read, each as view:feature. Use it instead of model.'),
    workspace: text.describe('For tecton: the name of the workspace.'),
    context: jsonMap.describe('For tecton: the request context of one entity.'),
    datatypes: z.record(z.string(), text).describe('For oip: the data type of each input, such as INT64.'),
    nullable: z
      .union([z.boolean(), z.array(text)], { error: 'a list of features, or true for all' })
      .describe('The features that may be null or missing.'),
    ...modelSchema.shape,
  })
  .partial();

const requestSchema = z
  .strictObject({
    url: z.string().trim().min(1, { error: 'a URL, not empty' }),
    method: z.string().describe('The HTTP method. Default GET, or POST if there is a body.'),
    headers: z.record(z.string(), scalar),
    body: z.union([z.string(), jsonMap, z.array(z.json())], { error: 'text, a map or a list' }),
    auth: z.union([z.literal(false), authSchema], { error: 'a map such as { bearer: … }, or false' }),
    expect: expectSchema,
    invalid: z.strictObject({
      share: shareSchema,
      status: statuses.describe('The status that a request with an invalid body must get.'),
      fields: z
        .array(text)
        .min(1)
        .describe('The JSON paths of the fields to make invalid. Default: every top-level field.')
        .optional(),
    }),
    sse: sseSchema.describe(
      'Reads the response as a stream of server-sent events. With {}, the stream is read to its end.',
    ),
    protocol: oneOf([...PROTOCOL_NAMES, ...MODEL_PROTOCOL_NAMES]),
    ...protocolSchema.shape,
  })
  .partial();

const VALUE_SOURCES = ['file', 'query', 'references'];

const valueSchema = generatorSchema
  .extend({
    file: text.describe('A CSV, JSON Lines or Parquet file, whose rows are used one after another.').optional(),
    query: text.describe("A SELECT on the database, with :user_id for the user's id, or @file.").optional(),
    as: oneOf(['value', 'row', 'list', 'rows']).describe("The shape of the query's result.").optional(),
    references: z
      .strictObject({ table: text, column: text.optional() })
      .describe("Draws a table's keys, the popular ones more often.")
      .optional(),
    count: whole(1, 10_000).describe('With references: draws a list of this many different keys.').optional(),
  })
  .refine((spec) => kindsIn(spec).length + kindsIn(spec, VALUE_SOURCES).length === 1, {
    error: 'a file, a query, references or exactly one generator, such as { faker: word.noun }',
  })
  .refine(({ query, as }) => (query === undefined) === (as === undefined), {
    error: 'given query and as together, such as { query: …, as: list }',
  })
  .refine(({ references, count }) => count === undefined || references, { error: 'given count only with references' });

const pem = text.describe('The path of a PEM file, or the PEM text itself.');

export const connectionSchema = z
  .strictObject({
    http: z.literal([1.1, 2, 3], { error: '1.1, 2 or 3' }).describe('The HTTP version. Default 1.1.'),
    keepAlive: z.boolean().describe('For HTTP/1.1: whether to reuse connections. Default true.'),
    connections: whole(1, 10_000).describe(
      'For HTTP/2: the number of connections to each host. Default: as many as the load needs.',
    ),
    streams: whole(1, 10_000).describe(
      'For HTTP/2: the maximum number of concurrent streams on each connection. Default 100.',
    ),
    ca: pem,
    cert: pem,
    key: pem,
    passphrase: scalar.describe('The passphrase of the private key.'),
    insecure: z.boolean().describe('Accepts any server certificate, without verifying it.'),
    redirects: whole(0, 20).describe('The maximum number of redirects to follow. Default 0.'),
    retries: whole(0, 100).describe('How many times to retry a request that gets HTTP 429. Default 0.'),
    groupBy: text.describe('A response header. The report shows separate figures for each of its values.'),
    secrets: z.array(z.string()).describe('Extra text to hide in all output.'),
  })
  .partial();

/** The keys that start the target's service, or wait for it. */
const serviceSchema = z
  .strictObject({
    start: z
      .string()
      .trim()
      .min(1, { error: 'a command, not empty' })
      .describe('A shell command that runs the service. cliffgate stops all its processes at the end.'),
    cwd: text.describe("The folder in which start runs. Default: the config's folder."),
    ready: text.describe(
      "A URL, or a path on the target's host, that answers 2xx when the service is ready. Default: its port accepts connections.",
    ),
    waitMs: milliseconds(1).describe('The longest wait until the service is ready. Default 60 s.'),
  })
  .partial();

export const targetSchema = z
  .strictObject({
    ...requestSchema.shape,
    ...connectionSchema.shape,
    ...budgetSchema.shape,
    ...serviceSchema.shape,
    requests: z
      .record(
        z.string().regex(REQUEST_NAME, { error: REQUEST_NAME_RULE }),
        requestSchema.extend({
          weight: between(0.000001, 1_000_000)
            .describe('How often this request is sent, relative to the others. Default 1.')
            .optional(),
        }),
      )
      .refine((requests) => Object.keys(requests).length > 0, { error: 'at least one request' })
      .describe(
        "Several requests, by name. Each inherits the target's keys that it does not set. If its url is a path, the path is added to the target's URL.",
      ),
    only: text.describe('The name of one entry of requests. Only that request is sent.'),
    values: z.record(z.string(), valueSchema).describe('Defines placeholders, by name.'),
    encoding: encodingName.describe(
      'The encoding of the files of values and prompts. Default: UTF-8, UTF-16 or Windows-1252.',
    ),
    proto: z
      .union([text, z.array(text).min(1)], { error: 'a .proto file, or a list of them' })
      .transform((given) => [given].flat())
      .describe('For gRPC: the .proto files that describe the service. Default: ask the server by reflection.'),
    scenario: text.describe('A TypeScript or JavaScript file.'),
    query: z.string().describe('One SELECT, with :user_id bound as a parameter.'),
    params: z.record(z.string(), scalar).describe("Values for a query's other parameters, by name or by number."),
    prepared: z.boolean().describe('Prepares a query once on each connection, as many drivers do. Default false.'),
    pool: whole(1, 256).describe('The number of database connections for a query. Default 10.'),
    timeoutMs: milliseconds(1).describe(
      'The time limit for one request, up to the last byte of the response. Default 10 s, or 60 s for a language model.',
    ),
  })
  .partial();

/** A URL, several requests, a scenario or a query, in the form that `target` has in the config. */
export type TargetOptions = z.input<typeof targetSchema>;
export type TargetSpec = z.output<typeof targetSchema>;
export type RequestSpec = z.output<typeof requestSchema>;
export type ProtocolSettings = z.output<typeof protocolSchema>;
export type ConnectionSpec = z.output<typeof connectionSchema>;
export type ExpectSpec = z.output<typeof expectSchema>;
export type AuthSpec = z.output<typeof authSchema>;
export type OAuth2Spec = z.output<typeof oauth2Schema>;
export type ValueSpec = z.output<typeof valueSchema>;

const HTTP_KEYS = [
  'values',
  'encoding',
  'timeoutMs',
  ...Object.keys({ ...connectionSchema.shape, ...budgetSchema.shape, ...serviceSchema.shape }),
];
const KEYS_BY_KIND = {
  query: ['query', 'params', 'prepared', 'secrets', 'pool', 'timeoutMs'],
  scenario: ['scenario', 'url', 'headers', 'auth', ...Object.keys(priceSchema.shape), ...HTTP_KEYS],
  url: [...Object.keys(requestSchema.shape), 'requests', 'only', 'proto', ...HTTP_KEYS],
};

export type TargetKind = keyof typeof KEYS_BY_KIND;

export function kindOfTarget({ query, scenario }: { query?: unknown; scenario?: unknown }): TargetKind {
  return query !== undefined ? 'query' : scenario !== undefined ? 'scenario' : 'url';
}

/** Whether a key applies to a kind of target. */
export function takesKey(kind: TargetKind, key: string): boolean {
  return KEYS_BY_KIND[kind].includes(key);
}

/** Returns a target without the keys about its service, for code that only sends requests. */
export function withoutService({ start, cwd, ready, waitMs, ...target }: TargetSpec): TargetSpec {
  return target;
}
