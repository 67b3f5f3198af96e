import type { JsonObject } from '../../../base/json.js';
import type { ProtocolSettings } from '../../../schemas/target.js';
import type { Tokens } from '../../stream-sample.js';

export type Api = NonNullable<ProtocolSettings['api']>;

export interface Route {
  /** Without the query. */
  path: string;
  api: Api;
  /** Where the server lists its models, if the body must name one. */
  models?: string;
}

/** One request to a language model, whatever the protocol. */
export interface Ask {
  api: Api;
  model?: string;
  /** In OpenAI's form. Only chat gets more than one, or content that is not text. */
  messages: JsonObject[];
  stream: boolean;
  limit?: number;
  /** The model should go on to the limit. */
  exact: boolean;
  /** The fields that this server does not take. */
  refused: ReadonlySet<string>;
}

/** What one event of a stream says, or one whole reply. */
export interface Piece {
  text: string;
  /** Other output that tokens are spent on: reasoning and the arguments of tool calls. */
  reasoning?: string;
  other?: string;
  /** Why choices ended. */
  finishes: string[];
  usage?: Omit<Tokens, 'estimated'> & { reasoning: number };
  /** It holds embeddings, and so no output. */
  embedded?: boolean;
}

/** Builds the request to a language model and reads the pieces of its reply. It sends nothing. */
export interface ModelProtocol {
  /** The fields in which a body holds its prompt. */
  prompts: string[];
  /** The fields that some servers refuse, the least needed first. */
  optional: string[];
  /** What goes before an API key in the Authorization header. */
  keyScheme?: string;
  /** Whether a reply that is whole says why it ended. */
  statesFinish: boolean;
  route(path: string, settings: ProtocolSettings): Route;
  body(ask: Ask): JsonObject;
  isStreamed(sent: JsonObject, path: string): boolean;
  /** The most output tokens that a request allows in each choice. */
  limitIn(sent: JsonObject): unknown;
  read(json: JsonObject): Piece;
}

export function textIn(value: unknown): string {
  return typeof value === 'string' ? value : '';
}
