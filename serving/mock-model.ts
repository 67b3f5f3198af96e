import { randomUUID } from 'node:crypto';
import type { ServerResponse } from 'node:http';
import type { FastifyInstance } from 'fastify';
import { z } from 'zod';
import type { JsonObject } from '../base/json.js';
import { problemsText } from '../base/problems.js';
import { formatShare } from '../base/quantities.js';
import { estimateTokens } from '../base/token-estimate.js';
import * as option from '../schemas/options.js';
import { Slots } from './slots.js';

export interface MockModelOptions {
  /** From getting a slot to the first token. Default 100 ms. */
  firstTokenDelayMs?: number;
  /** Added to that for each token of the prompt. Default 0. */
  promptTokenDelayMs?: number;
  /** Between chunks, each of which is one token. Default 10 ms. */
  chunkDelayMs?: number;
  /** In a reply, unless its request allows fewer. Default 64, or all that a request with `ignore_eos` allows. */
  chunks?: number;
  /** Requests that are worked on at once, while the rest queue. Default: no limit. */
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

type Settings = z.output<z.ZodObject<typeof mockModelFields>>;

const MODEL = 'cliffgate-mock';
const NATURAL_CHUNKS = 64;
/** Each is four bytes, so that an estimate of the output is right too. */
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

type Route = keyof typeof REQUESTS;
type Asked = z.output<typeof common> & { route: Route; prompt: unknown };

function refusal(message: string, type = 'invalid_request_error'): JsonObject {
  return { error: { message, type, param: null, code: null } };
}

function embeddingsFor({ model, prompt, encoding_format }: Asked, tokens: number): JsonObject {
  const inputs = Array.isArray(prompt) && typeof prompt[0] !== 'number' ? prompt : [prompt];
  const embedding =
    encoding_format === 'base64' ? Buffer.from(new Float32Array(VECTOR).buffer).toString('base64') : VECTOR;
  const data = inputs.map((_, index) => ({ object: 'embedding', index, embedding }));
  return { object: 'list', model, data, usage: { prompt_tokens: tokens, total_tokens: tokens } };
}

/** Calls `step` with 0 to `count` - 1, each at its own time from now, so that a late timer delays no later step. */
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

function answer(asked: Asked, settings: Settings, response: ServerResponse): void {
  const { route, model } = asked;
  const isChat = route === 'chat/completions';
  const allowed = asked.max_completion_tokens ?? asked.max_tokens ?? Number.POSITIVE_INFINITY;
  const natural = settings.chunks ?? (asked.ignore_eos && Number.isFinite(allowed) ? allowed : NATURAL_CHUNKS);
  const [input, output] = [estimateTokens(asked.prompt), route === 'embeddings' ? 1 : Math.min(natural, allowed)];
  const usage = { prompt_tokens: input, completion_tokens: output, total_tokens: input + output };
  const finish = output === allowed ? 'length' : 'stop';
  const dueMs = (chunk: number): number =>
    settings.firstTokenDelayMs + settings.promptTokenDelayMs * input + settings.chunkDelayMs * chunk;
  const tokenAt = (index: number): string => `${TOKENS[index % TOKENS.length]}`;
  const head = { id: `mock-${randomUUID()}`, created: Math.floor(Date.now() / 1000), model };
  const choices = (said: JsonObject, reason: string | null): JsonObject[] => [
    { index: 0, ...said, logprobs: null, finish_reason: reason },
  ];

  if (!asked.stream || route === 'embeddings') {
    const content = Array.from({ length: output }, (_, index) => tokenAt(index)).join('');
    const said = isChat ? { message: { role: 'assistant', content, refusal: null } } : { text: content };
    const object = isChat ? 'chat.completion' : 'text_completion';
    const whole =
      route === 'embeddings' ? embeddingsFor(asked, input) : { ...head, object, choices: choices(said, finish), usage };
    response.setHeader('content-type', 'application/json');
    onSchedule(
      response,
      1,
      () => dueMs(output - 1),
      () => response.end(JSON.stringify(whole)),
    );
    return;
  }

  const object = isChat ? 'chat.completion.chunk' : 'text_completion';
  const event = (fields: JsonObject): string => `data: ${JSON.stringify({ ...head, object, ...fields })}\n\n`;
  const chunk = (delta: JsonObject, reason: string | null = null): string =>
    event({ choices: choices(isChat ? { delta } : { text: delta.content ?? '' }, reason) });
  response.writeHead(200, { 'content-type': 'text/event-stream', 'cache-control': 'no-cache' });
  // Like a real server, it sends the headers and the role long before the first token.
  response.write(chunk({ role: 'assistant', content: '' }));
  onSchedule(response, output, dueMs, (index) => {
    response.write(chunk({ content: tokenAt(index) }));
    if (index < output - 1) return;
    const counted = asked.stream_options?.include_usage ? event({ choices: [], usage }) : '';
    response.end(`${chunk({}, finish)}${counted}data: [DONE]\n\n`);
  });
}

/** OpenAI's routes, answered with fixed words after set delays. No model is involved. */
export function addMockModel(app: FastifyInstance, settings: Settings): void {
  const slots = new Slots(settings.slots ?? Number.POSITIVE_INFINITY);
  let requests = 0;
  /** Failures are evenly spaced, so that their count is exact. */
  const fails = (): boolean =>
    Math.floor(requests * settings.errorShare + 1e-9) < Math.floor(++requests * settings.errorShare + 1e-9);

  app.setErrorHandler((error: Error & { statusCode?: number }, _, reply) =>
    reply.code(error.statusCode ?? 500).send(refusal(error.message)),
  );
  app.get('/health', async () => ({ status: 'ok' }));
  app.get('/v1/models', async () => ({
    object: 'list',
    data: [{ id: MODEL, object: 'model', created: 0, owned_by: 'cliffgate' }],
  }));
  for (const route of Object.keys(REQUESTS) as Route[]) {
    app.post(`/v1/${route}`, { bodyLimit: BODY_LIMIT }, (request, reply) => {
      const { data, error } = REQUESTS[route].safeParse(request.body);
      if (!data) return void reply.code(400).send(refusal(`${problemsText(error.issues.slice(0, 1), 'The body')}.`));
      if (fails())
        return void reply.code(500).send(refusal('The mock model fails this share of requests.', 'server_error'));
      const response = reply.hijack().raw;
      const arrivedAt = performance.now();
      const leave = slots.take(() => {
        response.setHeader('server-timing', `queue;dur=${(performance.now() - arrivedAt).toFixed(1)}`);
        answer({ ...data, route }, settings, response);
      });
      if (request.socket.destroyed) leave();
      else response.once('close', leave);
    });
  }
}
