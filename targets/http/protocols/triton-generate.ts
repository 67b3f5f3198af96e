import { badInput } from '../../../base/errors.js';
import { fieldsOf, type JsonObject } from '../../../base/json.js';
import { type ModelOutput, type ModelProtocol, textIn } from './model.js';
import { modelIn } from './protocol.js';

/** The inputs that ask the vLLM backend for its additional outputs. */
const REPORTING = ['return_finish_reason', 'return_num_input_tokens', 'return_num_output_tokens'];

function outputOf({ text_output, finish_reason, num_input_tokens, num_output_tokens }: JsonObject): ModelOutput {
  const total = (counts: unknown): number => [counts].flat().reduce<number>((sum, one) => sum + (Number(one) || 0), 0);
  const hasCounts = (num_input_tokens ?? num_output_tokens) !== undefined;
  return {
    text: [text_output].flat().map(textIn).join(''),
    // The backend writes Python's None as text until the output is finished.
    finishes: [finish_reason]
      .flat()
      .map(textIn)
      .filter((reason) => reason !== '' && reason !== 'None'),
    hasFinishReason: finish_reason !== undefined,
    usage: hasCounts
      ? { input: total(num_input_tokens), cached: 0, output: total(num_output_tokens), reasoning: 0 }
      : undefined,
    isUsagePartial: true,
  };
}

/**
 * Triton's generate extension. Triton passes a field of `parameters` to the model if the model has an input of that
 * name.
 */
export const tritonGenerate: ModelProtocol = {
  prompts: ['text_input'],
  optional: ['ignore_eos', 'exclude_input_in_output'],
  reporting: REPORTING,
  hasFinishReason: false,

  route(path, settings) {
    if (settings.api) throw badInput('--api is for --protocol openai.', 'Leave it out.');
    const route = settings.stream === false ? 'generate' : 'generate_stream';
    return { path: path.endsWith('/') ? `${path}v2/models/${modelIn(settings)}/${route}` : path, api: 'completions' };
  },

  body: ({ messages, stream, limit, exact, refused }) => ({
    text_input: messages[0]?.content,
    parameters: {
      stream,
      max_tokens: limit,
      ignore_eos: (exact && !refused.has('ignore_eos')) || undefined,
      // If the response is not streamed, the vLLM backend repeats the prompt in its output by default.
      exclude_input_in_output: (!stream && !refused.has('exclude_input_in_output')) || undefined,
      ...Object.fromEntries(REPORTING.filter((field) => !refused.has(field)).map((field) => [field, true])),
    },
  }),

  isStreamed: (sent, path) => !/\/generate(\?|$)/.test(path) && fieldsOf(sent.parameters).stream !== false,
  limitIn: (sent) => sent.max_tokens ?? fieldsOf(sent.parameters).max_tokens,
  read: outputOf,
};
