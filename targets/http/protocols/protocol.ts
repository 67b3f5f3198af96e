import { badInput } from '../../../base/errors.js';
import type { JsonObject } from '../../../base/json.js';
import type { ProtocolSettings, RequestSpec } from '../../../schemas/target.js';
import type { ProtocolResult } from '../requests/judge.js';
import type { Asked } from './features.js';

/** One user's part of a request, with its placeholders filled in. */
export interface Entity {
  inputs: JsonObject;
  context?: JsonObject;
}

/** Builds requests to a feature store or a model server, and checks the responses. It sends nothing itself. */
export interface Protocol {
  /** The settings that the protocol accepts, besides `inputs`, `entities` and `candidates`. */
  settings: (keyof ProtocolSettings)[];
  /** The word that goes before an API key in the Authorization header. */
  keyScheme?: string;
  /** The JSON paths at which a body can hold its entities. A configured body that has one of them is sent as it is. */
  entityPaths: string[];
  /** Returns the path that is added to a URL that has no path or ends in a slash. */
  route(settings: ProtocolSettings): string;
  /** Turns a configured body that is not a JSON object into fields. */
  bodyOfText?(text: string): JsonObject;
  /** Throws if the fields of the configured body are wrong. They still hold their placeholders. */
  check?(settings: ProtocolSettings, given: JsonObject): void;
  defaultInputs?(given: JsonObject, settings: ProtocolSettings): JsonObject;
  /** Whether candidates are sent as lists beside the user's inputs, and not as one entity each. */
  takesLists?: boolean;
  /** Returns the fields that say which features to read. Throws if neither the settings nor `given` say that. */
  selection?(settings: ProtocolSettings, given: JsonObject): JsonObject;
  /**
   * Builds the rest of a body. The configured fields override it afterwards. The first call comes before any load, and
   * may throw if the settings are wrong.
   */
  body(entities: Entity[], settings: RequestSpec): JsonObject;
  /** Returns the features of each entity, and any failure inside a response that has a success status. */
  read(reply: JsonObject, asked: Asked): ProtocolResult;
}

export function modelIn({ model }: ProtocolSettings): string {
  if (!model) throw badInput('This protocol needs the name of a model.', 'Give --model, or the whole route in --url.');
  return encodeURIComponent(model);
}

/** Returns each input as a list, with one value for each entity. */
export function columnsOf(entities: Entity[]): Record<string, unknown[]> {
  const names = Object.keys(entities[0]?.inputs ?? {});
  return Object.fromEntries(names.map((name) => [name, entities.map(({ inputs }) => inputs[name])]));
}

export function malformed(why: string): ProtocolResult {
  return { error: 'malformed reply', why };
}
