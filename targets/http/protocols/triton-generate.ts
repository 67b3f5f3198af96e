import { badInput } from '../../../base/errors.js';
import { fieldsOf } from '../../../base/json.js';
import { type ModelProtocol, textIn } from './model.js';
import { modelIn } from './protocol.js';

/**
 * Triton's generate extension. Triton passes a field of `parameters` to the model if the model has an input of that
 * name.
 */
export const tritonGenerate: ModelProtocol = {
  prompts: ['text_input'],
  optional: ['ignore_eos', 'exclude_input_in_output'],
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
    },
  }),

  isStreamed: (sent, path) => !/\/generate(\?|$)/.test(path) && fieldsOf(sent.parameters).stream !== false,
  limitIn: (sent) => sent.max_tokens ?? fieldsOf(sent.parameters).max_tokens,
  read: (json) => ({ text: [json.text_output].flat().map(textIn).join(''), finishes: [] }),
};
