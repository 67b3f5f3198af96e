import protobuf from 'protobufjs';
import type { JsonObject } from '../../base/json.js';

// What both directions of the translation between JSON and messages need to know about types.

export const WRAPPER = /^(Double|Float|U?Int(32|64)|Bool|String|Bytes)Value$/;

export function isStandard(type: protobuf.Type): boolean {
  return type.fullName.startsWith('.google.protobuf.');
}

/** Server reflection describes a map as a list of such messages. protobufjs sets the option on the map's owner too. */
export function isMapEntry(type: protobuf.Field['resolvedType']): boolean {
  const isMarked = Boolean(type?.options?.map_entry ?? type?.options?.mapEntry);
  return isMarked && type instanceof protobuf.Type && Object.keys(type.fields).join() === 'key,value';
}

/** The fields of the standard types are found by number, because their names depend on where the type was read. */
export function fieldAt(type: protobuf.Type, id: number): protobuf.Field {
  const field = type.fieldsById[id];
  if (!field) throw new Error(`${type.name} has no field number ${id}.`);
  return field;
}

/** JSON may write `user_id` as `userId`. */
export function fieldNamed(type: protobuf.Type, name: string): protobuf.Field | undefined {
  const { camelCase } = protobuf.util;
  if (Object.hasOwn(type.fields, name)) return type.fields[name];
  return type.fieldsArray.find((field) => camelCase(field.name) === camelCase(name));
}

/** A `google.protobuf.Value` has one field for each kind of JSON value. */
export function valueAsFields(type: protobuf.Type, value: unknown): JsonObject {
  if (value === null) return { [fieldAt(type, 1).name]: 0 };
  const id = Array.isArray(value) ? 6 : 2 + ['number', 'string', 'boolean', 'object'].indexOf(typeof value);
  return { [fieldAt(type, Math.max(2, id)).name]: value };
}
