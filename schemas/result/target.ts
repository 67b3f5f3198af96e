import { z } from 'zod';
import { bandRange, figure } from './figures.js';
import { spreadSchema } from './phase.js';

export const targetSchema = z.object({
  /** It is `SQL` for a query and `SCENARIO` for a scenario. With several requests, it is the method of the first. */
  method: z.string(),
  /** The URL without credentials or query values. A query has its database here, and a scenario has its base URL. */
  url: z.string(),
  /** The strategy of the reference service. */
  reference: z.string().optional(),
  protocol: z.string().optional(),
  /** A language model's name. */
  model: z.string().optional(),
  scenario: z.string().optional(),
  requests: z.array(z.object({ name: z.string(), method: z.string(), url: z.string(), weight: z.number() })).optional(),
  groupBy: z.string().optional(),
});

/** These figures cover the whole run, including the warm-up. */
export const transportSchema = z.object({
  /** The HTTP version of the replies. */
  http: z.string().nullable(),
  connections: figure,
  /** The time to connect, including the DNS lookup. */
  connectMs: spreadSchema,
  tlsMs: spreadSchema,
});

/** The usage of every request to a model, including the first request, the warm-up and the requests that failed. */
export const usageSchema = z.object({
  requests: z.number(),
  /** The number of requests whose tokens the server did not count. */
  estimated: z.number(),
  inputTokens: z.number(),
  cachedInputTokens: z.number(),
  outputTokens: z.number(),
  /**
   * `perRequest` is the mean cost of the requests sent under load. `perDay` is the cost of `rate` such requests a
   * second.
   */
  cost: z.object({ total: z.number(), perRequest: figure, perDay: figure, rate: figure }).optional(),
  budget: z.object({ tokens: z.number().optional(), cost: z.number().optional(), reached: z.boolean() }).optional(),
});

export const failureSchema = z.object({
  kind: z.string(),
  phase: z.string(),
  request: z.string().optional(),
  user: z.string().optional(),
  events: z.number().optional(),
  detail: z.string(),
});

export const nullsSchema = z.object({
  request: z.string().optional(),
  bands: z.array(z.object({ ...bandRange, samples: z.number() })),
  /** For each feature, the share of each band's samples in which it was null or absent. */
  features: z.record(z.string(), z.array(z.number())),
});

/** The settings of one request that shape the load. A setting with its default value is absent. */
export const requestShapeSchema = z.object({
  name: z.string().optional(),
  weight: z.number().optional(),
  entities: z.number().optional(),
  invalidShare: z.number().optional(),
  /** How long a stream is kept open, as the config gives it. */
  hold: z.string().optional(),
  /** The settings of a language model, such as `outputTokens`, as the config gives them. */
  model: z.record(z.string(), z.unknown()).optional(),
  /** The fields that the model's server refused, and that were therefore not sent. */
  omittedFields: z.array(z.string()).optional(),
});

export const answerExampleSchema = z.object({
  user: z.string(),
  events: z.number(),
  request: z.string().optional(),
  contentType: z.string(),
  /** The start of the body, without known secrets. */
  body: z.string(),
});

/** The responses behind an `answers` check that did not pass. If nobody got a real answer, only `degraded` is set. */
export const answersSchema = z.object({
  cause: z.enum(['content-type', 'error', 'missing-fields', 'shared-default']).optional(),
  /** The first few of the fields that the degraded response lacks. */
  fields: z.array(z.string()).optional(),
  /** The phase of load in which responses degraded. If they degraded in the sweep, `fromEvents` is set instead. */
  phase: z.string().optional(),
  fromEvents: z.number().optional(),
  healthy: answerExampleSchema.optional(),
  degraded: answerExampleSchema,
});
