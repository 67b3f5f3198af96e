import protobuf from 'protobufjs';
import { exactInteger, fieldsOf, itemsOf, type JsonObject } from '../../base/json.js';
import { fieldAt, isMapEntry, isStandard, WRAPPER } from './types.js';

// Turns a message into JSON. A 64-bit integer is an exact number, and a field that was not sent has its default value.

/** JSON has no such number, and writing it as null would hide its cause. */
export class NotANumber extends Error {}

export function finite(value: number): number {
  if (Number.isFinite(value)) return value;
  throw new NotANumber(`The response holds ${value}`);
}

function one({ type, resolvedType }: protobuf.FieldBase, value: unknown): unknown {
  if (value === null || value === undefined) return null;
  if (resolvedType instanceof protobuf.Type) return jsonOf(resolvedType, fieldsOf(value));
  if (resolvedType) return resolvedType.valuesById[Number(value)] ?? value;
  if (type === 'bytes') return Buffer.from(value as Uint8Array).toString('base64');
  if (type.endsWith('64')) return exactInteger(String(value));
  return typeof value === 'number' ? finite(value) : value;
}

function fieldValue(field: protobuf.Field, value: unknown): unknown {
  if (field instanceof protobuf.MapField) {
    const keyOf = (key: string): string =>
      field.keyType.endsWith('64') && !/^-?\d+$/.test(key)
        ? String(protobuf.util.longFromHash(key, /^(uint|fixed)/.test(field.keyType)))
        : key;
    return Object.fromEntries(Object.entries(fieldsOf(value)).map(([key, item]) => [keyOf(key), one(field, item)]));
  }
  if (!field.repeated) return one(field, value);
  const items = itemsOf(value).map((item) => one(field, item));
  return isMapEntry(field.resolvedType)
    ? Object.fromEntries(items.map(fieldsOf).map((it) => [it.key, it.value]))
    : items;
}

/** The fraction has three, six or nine digits. */
function timeText(seconds: number, nanos: number): string | undefined {
  const fraction = String(nanos)
    .padStart(9, '0')
    .replace(/(000){1,2}$/, '');
  return new Date(1000 * seconds).toJSON()?.replace('.000', `.${fraction}`);
}

function shortForm(type: protobuf.Type, json: JsonObject): unknown {
  const at = (id: number): unknown => json[fieldAt(type, id).name];
  if (type.name === 'Value') return at(1) === undefined ? (Object.values(json)[0] ?? null) : null;
  if (type.name === 'Struct' || type.name === 'ListValue' || WRAPPER.test(type.name)) return at(1);
  return type.name === 'Timestamp' ? timeText(Number(at(1)), Number(at(2))) : json;
}

export function jsonOf(type: protobuf.Type, message: JsonObject): unknown {
  const json: JsonObject = {};
  for (const field of type.fieldsArray) {
    const isSent = Object.hasOwn(message, field.name);
    // Of a `oneof`, only the field that was sent is listed. An `optional` field is a `oneof` of its own, and is null.
    if (isSent || !field.partOf) json[field.name] = fieldValue(field, message[field.name]);
    else if (field.partOf.oneof.length === 1) json[field.name] = null;
  }
  return isStandard(type) ? shortForm(type, json) : json;
}
