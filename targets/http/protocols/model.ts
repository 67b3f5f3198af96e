import type { JsonObject } from '../../../base/json.js';
import type { ProtocolSettings } from '../../../schemas/target.js';
import type { TokenCounts } from '../../stream-sample.js';

export type Api = NonNullable<ProtocolSettings['api']>;

export interface ModelRoute {
  /** The path has no query string. */
  path: string;
  api: Api;
  /** The path at which the server lists its models. It is present only if the body must name a model. */
  models?: string;
}

/** One request to a language model, in a form that does not depend on the protocol. */
export interface ModelRequest {
  api: Api;
  model?: string;
  /** The messages are in OpenAI's format. Only the chat API gets several messages, or content that is not text. */
  messages: JsonObject[];
  stream: boolean;
  limit?: number;
  /** The model should keep writing until it reaches the limit. */
  exact: boolean;
  /** The optional fields that this server has refused. */
  refused: ReadonlySet<string>;
}

/** The content of one event in a stream, or of a whole response that is not streamed. */
export interface ModelOutput {
  text: string;
  reasoning?: string;
  /** The names and arguments of tool calls. Like reasoning, they use output tokens. */
  toolCalls?: string;
  /** The finish reason of each choice that ended. */
  finishes: string[];
  usage?: Omit<TokenCounts, 'estimated'> & { reasoning: number };
  /** `usage.output` counts only the tokens of this event, and not those of the stream so far. */
  isUsagePartial?: boolean;
  /** The server has shown that it will end the stream with a finish reason. */
  hasFinishReason?: boolean;
  /** The response holds embeddings, so it has no output tokens. */
  embedded?: boolean;
}

/** Builds requests to a language model and reads its responses. It sends nothing itself. */
export interface ModelProtocol {
  /** The fields of a body that can hold the prompt. */
  prompts: string[];
  /** The fields that some servers refuse. The least important one is first, and is left out first. */
  optional: string[];
  /** The optional fields that only ask for figures about the response, and so do not shape the load. */
  reporting?: string[];
  /** The word that goes before an API key in the Authorization header. */
  keyScheme?: string;
  /** Whether a complete response gives a finish reason. */
  hasFinishReason: boolean;
  route(path: string, settings: ProtocolSettings): ModelRoute;
  body(request: ModelRequest): JsonObject;
  isStreamed(sent: JsonObject, path: string): boolean;
  /** Returns the most output tokens that a request allows for each choice. */
  limitIn(sent: JsonObject): unknown;
  read(json: JsonObject): ModelOutput;
}

export function textIn(value: unknown): string {
  return typeof value === 'string' ? value : '';
}
