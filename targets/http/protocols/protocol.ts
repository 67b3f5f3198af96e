import { badInput } from '../../../base/errors.js';
import { isObject, type JsonObject } from '../../../base/json.js';
import type { ProtocolSettings } from '../../../schemas/target.js';
import type { ProtocolResult } from '../requests/judge.js';

/** One user's part of a request, with its placeholders filled in. */
export interface Entity {
  inputs: JsonObject;
  context?: JsonObject;
}

/** Builds requests to a feature store or a model server, and checks the responses. It sends nothing itself. */
export interface Protocol {
  /** The settings that the protocol accepts, besides `inputs` and `entities`. */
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
  defaultInputs?(given: JsonObject): JsonObject;
  /**
   * Builds a body. The fields in `given` override it afterwards. The first call comes before any load, and may throw if
   * the settings are wrong.
   */
  body(entities: Entity[], settings: ProtocolSettings, given: JsonObject): JsonObject;
  /** Returns the features of each entity, and any failure inside a response that has a success status. */
  read(reply: JsonObject, sent: JsonObject, settings: ProtocolSettings): ProtocolResult;
}

export interface Feature {
  name: string;
  value: unknown;
  /** The status with which the service marks a feature as missing. It is absent for a good feature. */
  status?: string;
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

/**
 * Collects the features of each entity. A feature that is null or has a status fails the request, unless it is
 * nullable.
 */
export function readFeatures(entities: Feature[][], { nullable = false }: ProtocolSettings): ProtocolResult {
  const isBad = ({ name, value, status }: Feature): boolean =>
    (status !== undefined || value === null || value === undefined) &&
    !(Array.isArray(nullable) ? nullable.includes(name) : nullable);
  const bad = entities.flat().find(isBad);
  const valuesOf = (features: Feature[]): JsonObject =>
    Object.fromEntries(features.map(({ name, value, status }) => [name, status === undefined ? value : null]));
  return {
    entities: entities.map(valuesOf),
    ...(bad && {
      error: `feature ${bad.status === undefined ? 'null' : /^[A-Z_]{1,30}$/.test(bad.status) ? bad.status : 'not present'}`,
      why: `${bad.name} has no value, and is not in nullable.`,
    }),
  };
}

/**
 * Turns one prediction into features. Some encoders write NaN as null, so a tensor that holds a null counts as null.
 */
export function featuresOfPrediction(prediction: unknown): Feature[] {
  const named = isObject(prediction) ? Object.entries(prediction) : [['prediction', prediction] as const];
  return named.map(([name, value]) => ({ name, value: [value].flat(8).includes(null) ? null : value }));
}
