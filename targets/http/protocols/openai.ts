import { badInput } from '../../../base/errors.js';
import { fieldsOf, itemsOf, type JsonObject } from '../../../base/json.js';
import { type Api, type ModelOutput, type ModelProtocol, textIn } from './model.js';

const ROUTES: Record<Api, string> = {
  chat: '/chat/completions',
  completions: '/completions',
  embeddings: '/embeddings',
};

const count = (value: unknown): number => (typeof value === 'number' && value > 0 ? value : 0);

function usageIn(json: JsonObject): ModelOutput['usage'] {
  if (!json.usage) return undefined;
  const usage = fieldsOf(json.usage);
  const input = count(usage.prompt_tokens);
  const output = count(usage.completion_tokens);
  // Some gateways fill in zeros for counts that they do not have.
  if (input + output === 0) return undefined;
  const cached = Math.min(input, count(fieldsOf(usage.prompt_tokens_details).cached_tokens));
  return { input, cached, output, reasoning: count(fieldsOf(usage.completion_tokens_details).reasoning_tokens) };
}

function callsIn(calls: unknown): string {
  return itemsOf(calls)
    .map((call) => fieldsOf(fieldsOf(call).function))
    .map((called) => textIn(called.name) + textIn(called.arguments))
    .join('');
}

function holdsVectors(data: unknown): boolean {
  const vectors = itemsOf(data).map((item) => fieldsOf(item).embedding);
  const isVector = (vector: unknown): boolean =>
    textIn(vector) !== '' || (itemsOf(vector).length > 0 && itemsOf(vector).every(Number.isFinite));
  return vectors.length > 0 && vectors.every(isVector);
}

/** OpenAI's API. vLLM and most gateways also implement it. */
export const openai: ModelProtocol = {
  prompts: ['messages', 'prompt', 'input'],
  optional: ['ignore_eos', 'max_tokens', 'stream_options'],
  keyScheme: 'Bearer',
  hasFinishReason: true,

  route(given, settings) {
    const path = given.replace(/\/+$/, '');
    const named = (Object.keys(ROUTES) as Api[]).find((api) => path.endsWith(ROUTES[api]));
    if (named && (settings.api ?? named) !== named)
      throw badInput(`--api is ${settings.api}, but the URL is for the ${named} API.`, 'Leave out --api.');
    const api = named ?? settings.api ?? 'chat';
    if (named) return { path, api, models: `${path.slice(0, -ROUTES[api].length)}/models` };
    if (path === given && !/\/(v\d\w*|openai)$/.test(path)) return { path, api, models: '/v1/models' };
    const base = /\/v\d\w*(\/|$)/.test(path) ? path : `${path}/v1`;
    return { path: base + ROUTES[api], api, models: `${base}/models` };
  },

  body({ api, model, messages, stream, limit, exact, refused }) {
    const text = messages[0]?.content;
    if (api === 'embeddings') return { model, input: text };
    return {
      model,
      ...(api === 'chat' ? { messages } : { prompt: text }),
      // OpenAI's reasoning models accept only max_completion_tokens. Many other servers accept only max_tokens.
      [refused.has('max_tokens') ? 'max_completion_tokens' : 'max_tokens']: limit,
      ignore_eos: (exact && !refused.has('ignore_eos')) || undefined,
      stream,
      stream_options: stream && !refused.has('stream_options') ? { include_usage: true } : undefined,
    };
  },

  isStreamed: (sent) => sent.stream === true,
  limitIn: (sent) => (sent.input === undefined ? (sent.max_completion_tokens ?? sent.max_tokens) : 0),

  read(json) {
    // This runs for every chunk of every stream, so it fills one object instead of making several.
    const output = {
      text: '',
      reasoning: '',
      toolCalls: '',
      finishes: [] as string[],
      usage: usageIn(json),
      embedded: json.data !== undefined && holdsVectors(json.data),
    };
    for (const item of itemsOf(json.choices)) {
      const choice = fieldsOf(item);
      const message = fieldsOf(choice.delta ?? choice.message);
      output.text += textIn(message.content) || textIn(choice.text) || textIn(message.refusal);
      output.reasoning += textIn(message.reasoning) || textIn(message.reasoning_content);
      if (message.tool_calls) output.toolCalls += callsIn(message.tool_calls);
      if (choice.finish_reason) output.finishes.push(`${choice.finish_reason}`);
    }
    return output;
  },
};
