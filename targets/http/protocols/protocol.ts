import { badInput } from '../../../base/errors.js';
import { isObject, type JsonObject } from '../../../base/json.js';
import type { ProtocolSettings } from '../../../schemas/target.js';
import type { Reading } from '../requests/judge.js';

/** One user's part of a request, with its placeholders filled. */
export interface Entity {
  inputs: JsonObject;
  context?: JsonObject;
}

/** Builds a request and judges a reply. It sends nothing. */
export interface Protocol {
  /** The settings that it has beside `inputs` and `entities`. */
  takes: (keyof ProtocolSettings)[];
  /** What goes before an API key in the Authorization header. */
  keyScheme?: string;
  /** The paths under which a body holds its entities. */
  payload: string[];
  /** Added to a URL that has no path, or ends in a slash. */
  route(settings: ProtocolSettings): string;
  /** For a body that is not JSON. */
  bodyOfText?(text: string): JsonObject;
  /** Refuses the user's own fields of the body, which still hold their placeholders. */
  check?(settings: ProtocolSettings, given: JsonObject): void;
  defaultInputs?(given: JsonObject): JsonObject;
  /** `given` will be laid over it. It is first called before any load, when it may refuse its settings. */
  body(entities: Entity[], settings: ProtocolSettings, given: JsonObject): JsonObject;
  read(reply: JsonObject, sent: JsonObject, settings: ProtocolSettings): Reading;
}

export interface Feature {
  name: string;
  value: unknown;
  /** What the service says is wrong with it. */
  status?: string;
}

export function modelIn({ model }: ProtocolSettings): string {
  if (!model) throw badInput('This protocol needs the name of a model.', 'Give --model, or the whole route in --url.');
  return encodeURIComponent(model);
}

/** Each input as a list with a value for every entity. */
export function columnsOf(entities: Entity[]): Record<string, unknown[]> {
  const names = Object.keys(entities[0]?.inputs ?? {});
  return Object.fromEntries(names.map((name) => [name, entities.map(({ inputs }) => inputs[name])]));
}

export function malformed(why: string): Reading {
  return { error: 'malformed reply', why };
}

/** A feature that is null, or has a status, fails the request unless it may be null. */
export function readFeatures(entities: Feature[][], { nullable = false }: ProtocolSettings): Reading {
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

/** Some encoders write null for NaN, so a tensor with a null in it counts as null. */
export function featuresOfPrediction(prediction: unknown): Feature[] {
  const named = isObject(prediction) ? Object.entries(prediction) : [['prediction', prediction] as const];
  return named.map(([name, value]) => ({ name, value: [value].flat(8).includes(null) ? null : value }));
}
