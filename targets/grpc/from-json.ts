import protobuf from 'protobufjs';
import { badInput } from '../../base/errors.js';
import { isObject, type JsonObject } from '../../base/json.js';
import { suggestion } from '../../base/problems.js';
import { fieldAt, fieldNamed, isMapEntry, isStandard, valueAsFields, WRAPPER } from './types.js';

// Turns JSON into a message, by the rules of Protocol Buffers for JSON. protobufjs's own conversion drops an unknown
// field and turns a wrong value into zero, so a misspelt body would test nothing.

function refuse(path: string, wanted: string): never {
  throw badInput(`In the gRPC message, ${path} must be ${wanted}.`, 'Correct the body, or the value that fills it.');
}

function integer(type: string, value: unknown, path: string): number | string {
  const bits = type.endsWith('64') ? 64 : 32;
  const whole = !Array.isArray(value) && /^-?\d+$/.test(`${value}`) ? BigInt(`${value}`) : undefined;
  const wrap = /^(uint|fixed)/.test(type) ? BigInt.asUintN : BigInt.asIntN;
  if (whole === undefined || wrap(bits, whole) !== whole) refuse(path, `a whole number that fits ${type}`);
  return Number.isSafeInteger(Number(whole)) ? Number(whole) : String(whole);
}

function scalar(type: string, value: unknown, path: string): unknown {
  if (value instanceof Object)
    return type === 'bytes' && value instanceof Uint8Array ? value : refuse(path, `one ${type}`);
  if (type === 'string') return String(value);
  if (type === 'bool') return typeof value === 'boolean' ? value : refuse(path, 'true or false');
  if (type === 'bytes')
    return /^[\w+/-]*={0,2}$/.test(`${value}`) ? Buffer.from(`${value}`, 'base64') : refuse(path, 'text in Base64');
  if (type !== 'float' && type !== 'double') return integer(type, value, path);
  const number = Number(value);
  if (value === '' || typeof value === 'boolean' || Number.isNaN(number)) refuse(path, 'a number');
  const overflows = type === 'float' && Number.isFinite(number) && !Number.isFinite(Math.fround(number));
  return overflows ? refuse(path, 'a number that fits float') : number;
}

function one({ type, resolvedType }: protobuf.FieldBase, value: unknown, path: string): unknown {
  if (resolvedType instanceof protobuf.Type) return messageOf(resolvedType, value, path);
  if (value === null) refuse(path, 'a value, and not null');
  if (!resolvedType) return scalar(type, value, path);
  if (Number.isInteger(value)) return value;
  const { values } = resolvedType;
  return Object.hasOwn(values, `${value}`)
    ? values[`${value}`]
    : refuse(path, `one of ${Object.keys(values).join(', ')}`);
}

function mapKey(type: string, key: string, path: string): unknown {
  return scalar(type, type === 'bool' && /^(true|false)$/.test(key) ? key === 'true' : key, `a key of ${path}`);
}

function fieldValue(field: protobuf.Field, value: unknown, path: string): unknown {
  const isEntries = isMapEntry(field.resolvedType);
  if (field.map || isEntries) {
    const entries = isObject(value) ? Object.entries(value) : refuse(path, 'a map');
    if (field instanceof protobuf.MapField) {
      // protobufjs writes a key by its truth, and only empty text is false.
      const keyText = (key: string): string => `${mapKey(field.keyType, key, path)}`;
      const written = (key: string): string =>
        field.keyType === 'bool' && keyText(key) === 'false' ? '' : keyText(key);
      return Object.fromEntries(entries.map(([key, item]) => [written(key), one(field, item, `${path}.${key}`)]));
    }
    const keyType = fieldAt(field.resolvedType as protobuf.Type, 1).type;
    return entries.map(([key, item]) => one(field, { key: mapKey(keyType, key, path), value: item }, `${path}.${key}`));
  }
  if (!field.repeated) return one(field, value, path);
  return Array.isArray(value) ? value.map((item) => one(field, item, `${path}[]`)) : refuse(path, 'a list');
}

/** Some of the standard types have a short form in JSON. Returns the value with the fields of its type. */
function longForm(type: protobuf.Type, value: unknown, path: string): unknown {
  if (!isStandard(type)) return value;
  const withFields = (...values: unknown[]): JsonObject =>
    Object.fromEntries(values.map((item, index) => [fieldAt(type, index + 1).name, item]));
  if (type.name === 'Value') return valueAsFields(type, value);
  if (type.name === 'Struct' || type.name === 'ListValue' || WRAPPER.test(type.name)) return withFields(value);
  if (type.name !== 'Timestamp' || typeof value !== 'string') return value;
  const seconds = Math.floor(Date.parse(value) / 1000);
  const [, fraction = ''] = /\.(\d{1,9})/.exec(value) ?? [];
  // Date.parse accepts a day that its month does not have, and many forms that are not ISO 8601.
  const day = value.slice(0, 10);
  return Number.isNaN(seconds) || !new Date(`${day}T00:00:00Z`).toJSON()?.startsWith(day)
    ? refuse(path, 'a time in ISO 8601')
    : withFields(seconds, Number(fraction.padEnd(9, '0')));
}

export function messageOf(type: protobuf.Type, value: unknown, path: string): JsonObject {
  const given = longForm(type, value, path);
  const message: JsonObject = {};
  for (const [name, item] of isObject(given) ? Object.entries(given) : refuse(path, 'a map of fields')) {
    const field = fieldNamed(type, name);
    if (!field) {
      const names = Object.keys(type.fields);
      throw badInput(`${type.name} has no field ${name}${suggestion(name, names)}.`, `It has ${names.join(', ')}.`);
    }
    const isAbsent = item === undefined || (item === null && field.resolvedType?.name !== 'Value');
    const rival = field.partOf?.oneof.find((other) => Object.hasOwn(message, other));
    if (Object.hasOwn(message, field.name)) refuse(`${path}.${field.name}`, 'given only once');
    if (!isAbsent && rival) refuse(path, `given only one of ${rival} and ${name}`);
    if (!isAbsent) message[field.name] = fieldValue(field, item, `${path}.${name}`);
  }
  const missing = type.fieldsArray.find((field) => field.required && !Object.hasOwn(message, field.name));
  return missing ? refuse(`${path}.${missing.name}`, 'given, because the field is required') : message;
}
