import { isObject, type JsonObject } from '../../base/json.js';

// A number that a gRPC service leaves out arrives as 0. One zero may be a real value, but a message with nothing else is
// what a service sends when it has no answer.

/** Text does not count, because a fallback still has the user's id or the model's version. */
function holdsNothing(value: unknown, userId: string): boolean {
  if (Array.isArray(value)) return value.length === 0;
  if (isObject(value)) return Object.values(value).every((part) => holdsNothing(part, userId));
  return !value || typeof value === 'string' || String(value) === userId;
}

function zerosAsNulls(message: JsonObject): JsonObject {
  const replaced = (value: unknown): unknown => (value === 0 ? null : isObject(value) ? zerosAsNulls(value) : value);
  return Object.fromEntries(Object.entries(message).map(([name, value]) => [name, replaced(value)]));
}

/** If a message or its `features` holds only default values, this returns the message with null for those numbers. */
export function withoutDefaults(message: unknown, userId: string): unknown {
  if (!isObject(message)) return message;
  if (holdsNothing(message, userId)) return zerosAsNulls(message);
  const { features } = message;
  return isObject(features) && holdsNothing(features, userId)
    ? { ...message, features: zerosAsNulls(features) }
    : message;
}
