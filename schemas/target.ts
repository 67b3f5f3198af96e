import { z } from 'zod';
import { generatorSchema, kindsIn, shareSchema } from './generators.js';
import { between, milliseconds, oneOf, whole } from './options.js';
import { budgetSchema, MODEL_PROTOCOL_NAMES, modelSchema, priceSchema, sseSchema } from './streams.js';

export const PROTOCOL_NAMES = ['feast', 'tecton', 'oip', 'tfserving', 'mlflow', 'graphql'] as const;

/** What a request may be called, so that a check can name it. */
export const NAME = /^[\p{L}\p{N}_][\p{L}\p{N}_ ./:-]{0,63}$/u;
export const NAME_RULE = 'a name of up to 64 letters, digits, spaces and _ . / : -';

const text = z.string().min(1, { error: 'text, not empty' });
/** YAML reads an unquoted 5 or true as no text. */
const scalar = z.union([z.string(), z.number(), z.boolean()], { error: 'text' }).transform(String);
const jsonMap = z.record(z.string(), z.json());
const status = whole(100, 599);
const statuses = z
  .union([status, z.array(status).min(1)], { error: 'a status such as 200, or a list of them' })
  .transform((given) => [given].flat());

export const expectSchema = z
  .strictObject({
    status: statuses.describe('Default: any 2xx.'),
    headers: z
      .record(z.string(), z.union([z.literal(true), scalar], { error: 'text, or true for any value' }))
      .describe('The value of each, or true for any.'),
    present: z.array(text).describe('JSON paths such as features.age or items[*].id.'),
    notNull: z.array(text),
    equals: jsonMap.describe('The value at each path, which may hold placeholders.'),
    schema: z.union([text, jsonMap], { error: 'a JSON Schema, or the name of its file' }),
    features: text.describe('The path of the features whose null shares are reported, from every reply.'),
  })
  .partial();

const oauth2Schema = z.strictObject({
  tokenUrl: text,
  clientId: scalar,
  clientSecret: scalar,
  params: z.record(z.string(), scalar).describe('Such as scope and audience.').optional(),
  credentialsIn: oneOf(['header', 'body']).describe('Default header.').optional(),
});

const authSchema = z
  .strictObject({
    bearer: text,
    basic: z.strictObject({ username: scalar, password: scalar }),
    apiKey: text,
    header: text.describe('Where apiKey goes. Default X-API-Key.'),
    query: text.describe('The query parameter for apiKey, instead of a header.'),
    oauth2: oauth2Schema,
  })
  .partial()
  .refine((auth) => kindsIn(auth, ['bearer', 'basic', 'apiKey', 'oauth2']).length === 1, {
    error: 'exactly one of bearer, basic, apiKey and oauth2',
  })
  .refine((auth) => kindsIn(auth, ['header', 'query']).length <= (auth.apiKey ? 1 : 0), {
    error: 'without header and query, or an apiKey with one of the two',
  });

/** What only some protocols take. */
export const protocolSchema = z
  .strictObject({
    model: scalar.describe('The model, endpoint or feature service.'),
    inputs: jsonMap.describe('The keys or inputs of one entity. Default { user_id: "{{user.id}}" }.'),
    entities: whole(1, 10_000).describe('In each request. Default 1.'),
    features: z.array(text).min(1).describe('feast: view:feature, instead of a model.'),
    workspace: text.describe('tecton'),
    context: jsonMap.describe('tecton: the request context of one entity.'),
    datatypes: z.record(z.string(), text).describe('oip: by input, such as INT64.'),
    nullable: z
      .union([z.boolean(), z.array(text)], { error: 'a list of features, or true for all' })
      .describe('The features that may be null or missing.'),
    ...modelSchema.shape,
  })
  .partial();

const requestSchema = z
  .strictObject({
    url: z.string().trim().min(1, { error: 'a URL, not empty' }),
    method: z.string().describe('Default GET, or POST with a body.'),
    headers: z.record(z.string(), scalar),
    body: z.union([z.string(), jsonMap, z.array(z.json())], { error: 'text, a map or a list' }),
    auth: z.union([z.literal(false), authSchema], { error: 'a map such as { bearer: … }, or false' }),
    expect: expectSchema,
    invalid: z.strictObject({
      share: shareSchema,
      status: statuses.describe('What such a body must get.'),
      fields: z.array(text).min(1).describe('JSON paths to spoil. Default: every top-level field.').optional(),
    }),
    sse: sseSchema.describe('The reply is a stream of server-sent events. {} reads it to its end.'),
    protocol: oneOf([...PROTOCOL_NAMES, ...MODEL_PROTOCOL_NAMES]),
    ...protocolSchema.shape,
  })
  .partial();

const valueSchema = generatorSchema
  .extend({ file: text.describe('A CSV or JSON Lines file, whose rows are used in turn.').optional() })
  .refine((spec) => kindsIn(spec).length + Number(spec.file !== undefined) === 1, {
    error: 'a file or exactly one generator, such as { faker: word.noun }',
  });

const pem = text.describe('A PEM file, or its text.');

export const connectionSchema = z
  .strictObject({
    http: z.literal([1.1, 2, 3], { error: '1.1, 2 or 3' }).describe('Default 1.1.'),
    keepAlive: z.boolean().describe('HTTP/1.1. Default true.'),
    connections: whole(1, 10_000).describe('HTTP/2, to each host. Default: as many as the load needs.'),
    streams: whole(1, 10_000).describe('HTTP/2, on each connection. Default 100.'),
    ca: pem,
    cert: pem,
    key: pem,
    passphrase: scalar.describe('Of the key.'),
    insecure: z.boolean().describe('Accept any certificate.'),
    redirects: whole(0, 20).describe('The most that are followed. Default 0.'),
    retries: whole(0, 100).describe('Of a request that gets 429. Default 0.'),
    groupBy: text.describe('A reply header by which figures are broken down.'),
    secrets: z.array(z.string()).describe('Further text to keep out of all output.'),
  })
  .partial();

export const targetSchema = z
  .strictObject({
    ...requestSchema.shape,
    ...connectionSchema.shape,
    ...budgetSchema.shape,
    requests: z
      .record(
        z.string().regex(NAME, { error: NAME_RULE }),
        requestSchema.extend({ weight: between(0.000001, 1_000_000).describe('Default 1.').optional() }),
      )
      .refine((requests) => Object.keys(requests).length > 0, { error: 'at least one request' })
      .describe("By name. Each takes what it does not say from the target, and a path is added to the target's URL."),
    only: text.describe('Of those, the only one to send.'),
    values: z.record(z.string(), valueSchema).describe('Placeholders, by name.'),
    scenario: text.describe('A TypeScript or JavaScript file.'),
    query: z.string().describe('One SELECT, with :user_id bound as a parameter.'),
    params: z.record(z.string(), scalar).describe("Values for a query's other parameters, by name or by number."),
    pool: whole(1, 256).describe('Connections for a query. Default 10.'),
    timeoutMs: milliseconds(1).describe('For the whole exchange, to the last byte. Default 10 s, or 60 s for a model.'),
  })
  .partial();

/** A URL, several requests, a scenario or a query, as under `target` in the config. */
export type TargetOptions = z.input<typeof targetSchema>;
export type TargetSpec = z.output<typeof targetSchema>;
export type RequestSpec = z.output<typeof requestSchema>;
export type ProtocolSettings = z.output<typeof protocolSchema>;
export type ConnectionSpec = z.output<typeof connectionSchema>;
export type ExpectSpec = z.output<typeof expectSchema>;
export type AuthSpec = z.output<typeof authSchema>;
export type OAuth2Spec = z.output<typeof oauth2Schema>;
export type ValueSpec = z.output<typeof valueSchema>;

const HTTP_KEYS = ['values', 'timeoutMs', ...Object.keys({ ...connectionSchema.shape, ...budgetSchema.shape })];
const KEYS_BY_KIND = {
  query: ['query', 'params', 'secrets', 'pool', 'timeoutMs'],
  scenario: ['scenario', 'url', 'headers', 'auth', ...Object.keys(priceSchema.shape), ...HTTP_KEYS],
  url: [...Object.keys(requestSchema.shape), 'requests', 'only', ...HTTP_KEYS],
};

export type TargetKind = keyof typeof KEYS_BY_KIND;

export function kindOfTarget({ query, scenario }: { query?: unknown; scenario?: unknown }): TargetKind {
  return query !== undefined ? 'query' : scenario !== undefined ? 'scenario' : 'url';
}

/** Whether a key means anything to a kind of target. */
export function takesKey(kind: TargetKind, key: string): boolean {
  return KEYS_BY_KIND[kind].includes(key);
}
