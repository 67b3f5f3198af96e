import { randomUUID } from 'node:crypto';
import type { ServerResponse } from 'node:http';
import type { FastifyInstance } from 'fastify';
import { z } from 'zod';
import type { JsonObject } from '../base/json.js';
import { problemsText } from '../base/problems.js';
import { formatShare } from '../base/quantities.js';
import { estimateTokens } from '../base/token-estimate.js';
import * as option from '../schemas/options.js';
import { Semaphore } from './semaphore.js';

export interface MockModelOptions {
  /** The time from when a request gets a slot until its first token. Default 100 ms. */
  firstTokenDelayMs?: number;
  /** Added to the first token's delay for each token of the prompt. Default 0. */
  promptTokenDelayMs?: number;
  /** The time between two chunks. Each chunk is one token. Default 10 ms. */
  chunkDelayMs?: number;
  /**
   * The number of chunks in a response, unless the request allows fewer. Default 64. For a request with `ignore_eos`,
   * the default is the request's token limit.
   */
  chunks?: number;
  /** The number of requests that are processed at once. The others wait in a queue. Default: no limit. */
  slots?: number;
  /** The share of requests that get a 500, from 0 to 1. Default 0. */
  errorShare?: number;
}

const MAX_CHUNKS = 1_000_000;

export const mockModelFields = {
  firstTokenDelayMs: option.milliseconds(0).default(100),
  promptTokenDelayMs: option.milliseconds(0).default(0),
  chunkDelayMs: option.milliseconds(0).default(10),
  chunks: option.whole(1, MAX_CHUNKS).optional(),
  slots: option.whole(1, 1_000_000).optional(),
  errorShare: option.between(0, 1, formatShare).default(0),
};

type MockSettings = z.output<z.ZodObject<typeof mockModelFields>>;

const MODEL = 'cliffgate-mock';
const DEFAULT_CHUNKS = 64;
/** Each token is four bytes long, so that a client that estimates tokens from bytes gets the right count. */
const TOKENS = ['mock', ' not', ' any', ' LLM'];
const VECTOR = Array.from({ length: 16 }, () => 0.25);
const BODY_LIMIT = 64 * 2 ** 20;

const limit = z.int().min(1).max(MAX_CHUNKS).nullish();
const text = z.union([z.string(), z.array(z.unknown()).min(1)]);
const common = z.object({
  model: z.string().default(MODEL),
  stream: z.boolean().nullish(),
  stream_options: z.object({ include_usage: z.boolean().nullish() }).nullish(),
  max_tokens: limit,
  max_completion_tokens: limit,
  ignore_eos: z.boolean().nullish(),
  n: z.literal(1).nullish(),
  encoding_format: z.string().nullish(),
});
const REQUESTS = {
  'chat/completions': common
    .extend({ messages: z.array(z.looseObject({ role: z.string() })).min(1) })
    .transform((body) => ({ ...body, prompt: body.messages })),
  completions: common.extend({ prompt: text }),
  embeddings: common.extend({ input: text }).transform((body) => ({ ...body, prompt: body.input })),
};

type MockRoute = keyof typeof REQUESTS;
type MockRequest = z.output<typeof common> & { route: MockRoute; prompt: unknown };

function errorBody(message: string, type = 'invalid_request_error'): JsonObject {
  return { error: { message, type, param: null, code: null } };
}

function embeddingsFor({ model, prompt, encoding_format }: MockRequest, tokens: number): JsonObject {
  const inputs = Array.isArray(prompt) && typeof prompt[0] !== 'number' ? prompt : [prompt];
  const embedding =
    encoding_format === 'base64' ? Buffer.from(new Float32Array(VECTOR).buffer).toString('base64') : VECTOR;
  const data = inputs.map((_, index) => ({ object: 'embedding', index, embedding }));
  return { object: 'list', model, data, usage: { prompt_tokens: tokens, total_tokens: tokens } };
}

/**
 * Calls `step` with each index from 0 to `count` - 1, at `dueMs(index)` after this call. All times count from the
 * start, so one late timer does not delay the later steps.
 */
function onSchedule(
  response: ServerResponse,
  count: number,
  dueMs: (step: number) => number,
  step: (index: number) => void,
): void {
  const startedAt = performance.now();
  let next = 0;
  let timer: NodeJS.Timeout | undefined;
  const tick = (): void => {
    const waitMs = (): number => startedAt + dueMs(next) - performance.now();
    while (next < count && waitMs() <= 0 && !response.writableNeedDrain) step(next++);
    if (next < count) timer = setTimeout(tick, Math.max(1, Math.ceil(waitMs())));
  };
  response.once('close', () => clearTimeout(timer));
  tick();
}

/** What the mock model will answer to one request, and when. */
interface MockCompletion {
  request: MockRequest;
  /** The fields that the response, or each of its chunks, starts with. */
  head: JsonObject;
  usage: { prompt_tokens: number; completion_tokens: number; total_tokens: number };
  finishReason: 'length' | 'stop';
  dueMs(chunk: number): number;
}

function planCompletion(request: MockRequest, settings: MockSettings): MockCompletion {
  const allowed = request.max_completion_tokens ?? request.max_tokens ?? Number.POSITIVE_INFINITY;
  const wanted = settings.chunks ?? (request.ignore_eos && Number.isFinite(allowed) ? allowed : DEFAULT_CHUNKS);
  const input = estimateTokens(request.prompt);
  const output = request.route === 'embeddings' ? 1 : Math.min(wanted, allowed);
  return {
    request,
    head: { id: `mock-${randomUUID()}`, created: Math.floor(Date.now() / 1000), model: request.model },
    usage: { prompt_tokens: input, completion_tokens: output, total_tokens: input + output },
    finishReason: output === allowed ? 'length' : 'stop',
    dueMs: (chunk) => settings.firstTokenDelayMs + settings.promptTokenDelayMs * input + settings.chunkDelayMs * chunk,
  };
}

function tokenAt(index: number): string {
  return `${TOKENS[index % TOKENS.length]}`;
}

function choicesOf(fields: JsonObject, finishReason: string | null): JsonObject[] {
  return [{ index: 0, ...fields, logprobs: null, finish_reason: finishReason }];
}

function wholeBodyOf({ request, head, usage, finishReason }: MockCompletion): JsonObject {
  if (request.route === 'embeddings') return embeddingsFor(request, usage.prompt_tokens);
  const isChat = request.route === 'chat/completions';
  const content = Array.from({ length: usage.completion_tokens }, (_, index) => tokenAt(index)).join('');
  const fields = isChat ? { message: { role: 'assistant', content, refusal: null } } : { text: content };
  const object = isChat ? 'chat.completion' : 'text_completion';
  return { ...head, object, choices: choicesOf(fields, finishReason), usage };
}

/** Sends the response in one piece, at the time when its last chunk would be due. */
function sendWhole(completion: MockCompletion, response: ServerResponse): void {
  const body = wholeBodyOf(completion);
  const lastDueMs = completion.dueMs(completion.usage.completion_tokens - 1);
  response.setHeader('content-type', 'application/json');
  onSchedule(
    response,
    1,
    () => lastDueMs,
    () => response.end(JSON.stringify(body)),
  );
}

function sendStream({ request, head, usage, finishReason, dueMs }: MockCompletion, response: ServerResponse): void {
  const isChat = request.route === 'chat/completions';
  const object = isChat ? 'chat.completion.chunk' : 'text_completion';
  const event = (fields: JsonObject): string => `data: ${JSON.stringify({ ...head, object, ...fields })}\n\n`;
  const chunk = (delta: JsonObject, reason: string | null = null): string =>
    event({ choices: choicesOf(isChat ? { delta } : { text: delta.content ?? '' }, reason) });
  response.writeHead(200, { 'content-type': 'text/event-stream', 'cache-control': 'no-cache' });
  // Like a real server, the mock sends the headers and the role long before the first token.
  response.write(chunk({ role: 'assistant', content: '' }));
  onSchedule(response, usage.completion_tokens, dueMs, (index) => {
    response.write(chunk({ content: tokenAt(index) }));
    if (index < usage.completion_tokens - 1) return;
    const usageEvent = request.stream_options?.include_usage ? event({ choices: [], usage }) : '';
    response.end(`${chunk({}, finishReason)}${usageEvent}data: [DONE]\n\n`);
  });
}

/** Adds the routes of OpenAI's API. They respond with fixed words after set delays, and no real model is involved. */
export function addMockModel(app: FastifyInstance, settings: MockSettings): void {
  const slots = new Semaphore(settings.slots ?? Number.POSITIVE_INFINITY);
  let requests = 0;
  /** Failures are evenly spaced, so that their count is exact. */
  const fails = (): boolean =>
    Math.floor(requests * settings.errorShare + 1e-9) < Math.floor(++requests * settings.errorShare + 1e-9);

  app.setErrorHandler((error: Error & { statusCode?: number }, _, reply) =>
    reply.code(error.statusCode ?? 500).send(errorBody(error.message)),
  );
  app.get('/health', async () => ({ status: 'ok' }));
  app.get('/v1/models', async () => ({
    object: 'list',
    data: [{ id: MODEL, object: 'model', created: 0, owned_by: 'cliffgate' }],
  }));
  for (const route of Object.keys(REQUESTS) as MockRoute[]) {
    app.post(`/v1/${route}`, { bodyLimit: BODY_LIMIT }, (request, reply) => {
      const { data, error } = REQUESTS[route].safeParse(request.body);
      if (!data) return void reply.code(400).send(errorBody(`${problemsText(error.issues.slice(0, 1), 'The body')}.`));
      if (fails())
        return void reply.code(500).send(errorBody('The mock model fails this share of requests.', 'server_error'));
      const response = reply.hijack().raw;
      const arrivedAt = performance.now();
      const release = slots.acquire(() => {
        response.setHeader('server-timing', `queue;dur=${(performance.now() - arrivedAt).toFixed(1)}`);
        const send = data.stream && route !== 'embeddings' ? sendStream : sendWhole;
        send(planCompletion({ ...data, route }, settings), response);
      });
      if (request.socket.destroyed) release();
      else response.once('close', release);
    });
  }
}
