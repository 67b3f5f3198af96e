import { isObject, type JsonObject } from '../../../base/json.js';
import type { ProtocolSettings } from '../../../schemas/target.js';
import type { Failure } from '../requests/expect.js';
import type { ProtocolResult } from '../requests/judge.js';

// Decides whether the features or predictions in a response have values.

export interface Feature {
  name: string;
  value: unknown;
  /** The status with which the service marks a feature as missing. It is absent for a good feature. */
  status?: string;
  /** The names of the fields inside the value that are null. */
  nullFields?: string[];
  /** Whether a name in `nullable` means this feature, for a protocol in which a feature has several names. */
  isNamed?(name: string): boolean;
}

/** What is known about the request when its response is read. */
export interface Asked {
  sent: JsonObject;
  settings: ProtocolSettings;
  /** The number of entities that the protocol put in the body. It is absent if the user wrote them. */
  entities?: number;
  /** Whether the entity at an index is a user who has no events. */
  isNewUser(entity: number): boolean;
  /** The names in `nullable` that no response has had yet. A name is removed when it is found. */
  unmatched: Set<string>;
}

/** With these statuses, a feature store says that it has no value for an entity. */
const NO_VALUE = [undefined, 'NOT_FOUND', 'NULL_VALUE', 'MISSING_DATA'];

/** Some encoders write NaN as null, so a vector that holds a null counts as null. */
export function isNull(value: unknown): boolean {
  return Array.isArray(value) ? value.some(isNull) : value === null || value === undefined;
}

function nullFieldsIn(value: unknown): string[] {
  if (Array.isArray(value)) return value.some((item) => item instanceof Object) ? value.flatMap(nullFieldsIn) : [];
  if (!isObject(value)) return [];
  return Object.entries(value).flatMap(([name, field]) => (isNull(field) ? [name] : nullFieldsIn(field)));
}

function isEmpty(value: unknown): boolean {
  return value instanceof Object && Object.values(value).every(isEmpty);
}

function hasName(feature: Feature, name: string): boolean {
  return feature.name === name || feature.isNamed?.(name) === true;
}

function hasField(value: unknown, name: string): boolean {
  return value instanceof Object && (Object.hasOwn(value, name) || Object.values(value).some((v) => hasField(v, name)));
}

function failureOf(feature: Feature, nullable: string[]): Failure | undefined {
  const { name, value, status, nullFields = [] } = feature;
  const missing = status !== undefined || isNull(value) ? name : nullFields.find((one) => !nullable.includes(one));
  if (missing === undefined || nullable.some((one) => hasName(feature, one))) return undefined;
  return {
    error: `feature ${status === undefined ? 'null' : /^[A-Z_]{1,30}$/.test(status) ? status : 'not present'}`,
    why: `${missing} has no value, and is not in nullable.`,
  };
}

function readFeatures(entities: Feature[][], asked: Asked, mayLack: (entity: number) => boolean): ProtocolResult {
  const { nullable = false } = asked.settings;
  for (const name of asked.unmatched)
    if (entities.flat().some((one) => hasName(one, name) || hasField(one.value, name))) asked.unmatched.delete(name);
  const [failure] =
    nullable === true
      ? []
      : entities.flatMap((features, entity) =>
          features
            .filter(({ status }) => !(mayLack(entity) && NO_VALUE.includes(status)))
            .flatMap((feature) => failureOf(feature, nullable || []) ?? []),
        );
  const valuesOf = (features: Feature[]): JsonObject =>
    Object.fromEntries(
      features.map(({ name, value, status }) => [name, status === undefined && !isNull(value) ? value : null]),
    );
  return { entities: entities.map(valuesOf), ...failure };
}

/**
 * Collects the features that a feature store returned for each entity. A feature that is null or has a status fails the
 * request, unless it is nullable. A store has no row for a user without events, so by default that user may lack any.
 */
export function readStoredFeatures(entities: Feature[][], asked: Asked): ProtocolResult {
  return readFeatures(entities, asked, (entity) => asked.settings.nullable !== false && asked.isNewUser(entity));
}

function featuresOf(prediction: unknown): Feature[] {
  const named = isObject(prediction) ? Object.entries(prediction) : [['prediction', prediction] as const];
  return named.map(([name, value]) => ({ name, value, nullFields: nullFieldsIn(value) }));
}

/** Reads a model's predictions. A null at any depth fails the request, and so do predictions that hold nothing. */
export function readPredictions(predictions: unknown[], asked: Asked): ProtocolResult {
  const result = readFeatures(predictions.map(featuresOf), asked, () => false);
  if (!isEmpty(predictions) || asked.settings.nullable === true || asked.isNewUser(0)) return result;
  return { ...result, error: 'empty reply', why: 'The predictions are empty. Set nullable: true if they may be.' };
}
