import { z } from 'zod';
import { between, oneOf, whole } from '../base/field-schemas.js';
import { countSchema, durationSchema, generatorSchema, kindsIn, shareSchema } from './generators.js';

// The keys of a target that apply to server-sent events and to language models.

export const MODEL_PROTOCOL_NAMES = ['openai', 'triton-generate'] as const;
export type ModelProtocolName = (typeof MODEL_PROTOCOL_NAMES)[number];

/**
 * The metrics of a stream or a completion, besides its latency: the time to the first token, the time per output token,
 * the gap between chunks, and tokens per second.
 */
export const STREAM_SERIES = ['ttft', 'tpot', 'gap', 'tokenRate'] as const;
export type StreamSeries = (typeof STREAM_SERIES)[number];

export const MAX_TOKENS = 10_000_000;

const text = z.string().min(1, { error: 'text, not empty' });
const DURATION = { error: 'a length of time such as 10s' };
/** The value is validated but stays text, because a target is parsed a second time when it is passed to a command. */
const duration = z.string(DURATION).refine((given) => durationSchema.safeParse(given).success, DURATION);

function isRegExp(source: string): boolean {
  try {
    return RegExp(source) instanceof RegExp;
  } catch {
    return false;
  }
}

const expression = text.refine(isRegExp, { error: 'a regular expression, with a \\ before a literal [ ( or *' });
const pattern = z
  .strictObject({
    event: text.describe('The type of the event. An event without a type has the type "message".'),
    data: text.describe("Text that the event's data must contain."),
    matches: expression.describe("A regular expression that the event's data must match. Use it instead of data."),
  })
  .partial()
  .refine(({ data, matches }) => data === undefined || matches === undefined, {
    error: 'given data or matches, not both',
  });
const PATTERN = { error: 'text that is found in the data, or a map with event, data or matches' };

export const sseSchema = z
  .strictObject({
    wait: z
      .array(z.union([text, pattern.safeExtend({ within: duration.optional() })], PATTERN))
      .describe('The events that must arrive, in this order. Other events are ignored.'),
    content: z.union([text, pattern], PATTERN).describe('The events that carry tokens.'),
    close: z.boolean().describe('Closes the stream after the last event in wait, instead of reading it to the end.'),
    hold: duration.describe('Keeps the stream open for this long after the last event in wait, and then closes it.'),
  })
  .partial();

const LENGTH = { error: 'a number of tokens, or one of uniform, normal and exponential' };
const tokens = countSchema.pipe(whole(1, MAX_TOKENS));
const length = z.union(
  [
    tokens,
    generatorSchema
      .pick({ uniform: true, normal: true, exponential: true })
      .refine((spec) => kindsIn(spec).length === 1, LENGTH),
  ],
  LENGTH,
);

export const promptSchema = z
  .strictObject({
    prompt: text.describe('The text of the prompt, which may contain placeholders, or @file.'),
    promptFile: text.describe('A JSON Lines file. Each row has a prompt or messages, and may have images.'),
    promptTokens: length.describe(
      'The number of prompt tokens to generate. Default 256, or none if prompt or promptFile is given.',
    ),
    tokensPerEvent: between(0.001, 10_000).describe(
      "The number of extra prompt tokens to generate for each of the user's events.",
    ),
    maxPromptTokens: tokens.describe('The maximum number of prompt tokens to generate.'),
    repeatPrompts: shareSchema.describe('The share of requests that send a recent prompt again. Default 0.'),
    verbatim: z
      .boolean()
      .describe('Sends prompt or promptFile unchanged. Otherwise two words are added to make each prompt unique.'),
  })
  .partial();

const price = between(0, 1_000_000);

export const priceSchema = z
  .strictObject({
    inputPrice: price.describe('The price of a million prompt tokens, in any currency.'),
    outputPrice: price.describe('The price of a million output tokens.'),
    cachedInputPrice: price.describe(
      'The price of a million prompt tokens that the server reports as cached. Default: inputPrice.',
    ),
  })
  .partial();

export const modelSchema = z
  .strictObject({
    api: oneOf(['chat', 'completions', 'embeddings']).describe(
      'The API to call, for the protocol openai. Default: the API that the URL ends in, or chat.',
    ),
    stream: z.boolean().describe('Whether to ask for a streamed response. Default true.'),
    outputTokens: length.describe(
      'The number of output tokens to ask for. The number is exact if the server supports that. Default 128.',
    ),
    maxOutputTokens: tokens.describe(
      'The upper limit for outputTokens. If only this key is given, the model decides where each response ends.',
    ),
    ...promptSchema.shape,
    ...priceSchema.shape,
  })
  .partial();

export const budgetSchema = z
  .strictObject({
    tokenBudget: countSchema
      .pipe(whole(1, 4e9))
      .describe('The run stops before it would use more than this number of tokens.'),
    costBudget: between(0.000001, 1e9).describe('The run stops before it would cost more than this amount.'),
    costRate: between(0.000001, 1e7).describe(
      "The requests per second from which the cost of a day is estimated. Default: the run's own rate.",
    ),
  })
  .partial();

export type SseSpec = z.output<typeof sseSchema>;
export type TokenLength = z.output<typeof length>;
export type PromptSettings = z.output<typeof promptSchema>;
export type Prices = z.output<typeof priceSchema>;
export type Budget = z.output<typeof budgetSchema>;
