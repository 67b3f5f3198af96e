import { badInput } from '../../base/errors.js';
import { exactInteger, fieldsOf, itemsOf, type JsonObject } from '../../base/json.js';
import { finite } from './to-json.js';

// The Open Inference Protocol has the same content over gRPC as over HTTP. This file translates between the two forms.

/** The fields that cliffgate uses. Triton offers no reflection, so they are declared here. */
export const OIP_PROTO = `syntax = "proto3";
  package inference;
  service GRPCInferenceService { rpc ModelInfer(Request) returns (Response); }
  message Parameter { oneof kind { bool flag = 1; int64 whole = 2; string text = 3; double fraction = 4; } }
  message Contents {
    repeated bool flags = 1; repeated int32 ints = 2; repeated int64 longs = 3; repeated uint32 uints = 4;
    repeated uint64 ulongs = 5; repeated float floats = 6; repeated double doubles = 7; repeated bytes texts = 8;
  }
  message Tensor {
    string name = 1; string datatype = 2; repeated int64 shape = 3; map<string, Parameter> parameters = 4;
    Contents contents = 5;
  }
  message Wanted { string name = 1; map<string, Parameter> parameters = 2; }
  message Request {
    string model_name = 1; string model_version = 2; string id = 3; map<string, Parameter> parameters = 4;
    repeated Tensor inputs = 5; repeated Wanted outputs = 6;
  }
  message Response { string id = 3; repeated Tensor outputs = 5; repeated bytes raw = 6; }`;

function half(bits: number): number {
  const [sign, exponent, fraction] = [bits >> 15 ? -1 : 1, (bits >> 10) & 31, (bits & 1023) / 1024];
  if (exponent === 31) return fraction ? Number.NaN : sign * Infinity;
  return sign * (exponent === 0 ? fraction * 2 ** -14 : (1 + fraction) * 2 ** (exponent - 15));
}

/** For each datatype: its field of `Contents`, the size of a raw element, and how to read one. */
const DATATYPES = new Map<unknown, [field: string | undefined, size: number, (bytes: Buffer, at: number) => unknown]>([
  ['BOOL', ['flags', 1, (bytes, at) => bytes[at] !== 0]],
  ['INT8', ['ints', 1, (bytes, at) => bytes.readInt8(at)]],
  ['INT16', ['ints', 2, (bytes, at) => bytes.readInt16LE(at)]],
  ['INT32', ['ints', 4, (bytes, at) => bytes.readInt32LE(at)]],
  ['INT64', ['longs', 8, (bytes, at) => exactInteger(bytes.readBigInt64LE(at))]],
  ['UINT8', ['uints', 1, (bytes, at) => bytes.readUInt8(at)]],
  ['UINT16', ['uints', 2, (bytes, at) => bytes.readUInt16LE(at)]],
  ['UINT32', ['uints', 4, (bytes, at) => bytes.readUInt32LE(at)]],
  ['UINT64', ['ulongs', 8, (bytes, at) => exactInteger(bytes.readBigUInt64LE(at))]],
  ['FP16', [undefined, 2, (bytes, at) => finite(half(bytes.readUInt16LE(at)))]],
  ['BF16', [undefined, 2, (bytes, at) => finite(Buffer.from([0, 0, ...bytes.subarray(at, at + 2)]).readFloatLE())]],
  ['FP32', ['floats', 4, (bytes, at) => finite(bytes.readFloatLE(at))]],
  ['FP64', ['doubles', 8, (bytes, at) => finite(bytes.readDoubleLE(at))]],
  // The size is that of the length, which comes before each text.
  ['BYTES', ['texts', 4, (bytes, at) => bytes.toString('utf8', at + 4, at + 4 + bytes.readUInt32LE(at))]],
]);

function parametersOf(given: unknown): JsonObject {
  const kindOf = (value: unknown): string =>
    typeof value === 'string'
      ? 'text'
      : typeof value === 'boolean'
        ? 'flag'
        : /\./.test(`${value}`)
          ? 'fraction'
          : 'whole';
  return Object.fromEntries(Object.entries(fieldsOf(given)).map(([name, value]) => [name, { [kindOf(value)]: value }]));
}

function inputOf({ data, parameters, ...tensor }: JsonObject): JsonObject {
  const [field] = DATATYPES.get(tensor.datatype) ?? [];
  if (!field) throw badInput(`An input of type ${tensor.datatype} cannot be sent over gRPC.`, 'Use another datatype.');
  const values = [data].flat(9).map((value) => (field === 'texts' ? Buffer.from(`${value}`) : value));
  return { ...tensor, parameters: parametersOf(parameters), contents: { [field]: values } };
}

export function oipRequest(body: JsonObject, model: string | undefined): JsonObject {
  return {
    model_name: model,
    ...body,
    parameters: parametersOf(body.parameters),
    inputs: itemsOf(body.inputs).map(fieldsOf).map(inputOf),
    outputs: itemsOf(body.outputs).map((one) => ({
      ...fieldsOf(one),
      parameters: parametersOf(fieldsOf(one).parameters),
    })),
  };
}

function dataOf({ name, datatype, contents }: JsonObject, raw: unknown): unknown[] {
  const [field = '', size = 0, read] = DATATYPES.get(datatype) ?? [];
  if (!read) throw new Error(`An output has the unknown datatype ${datatype}`);
  const bytesOf = (base64: unknown): Buffer => Buffer.from(`${base64}`, 'base64');
  if (raw === undefined)
    return itemsOf(fieldsOf(contents)[field]).map((one) => (field === 'texts' ? `${bytesOf(one)}` : one));
  const bytes = bytesOf(raw);
  const data: unknown[] = [];
  for (let at = 0; at < bytes.length; ) {
    const end = at + size + (field === 'texts' && at + size <= bytes.length ? bytes.readUInt32LE(at) : 0);
    if (end > bytes.length) throw new Error(`The raw output ${name} ends in the middle of a value`);
    data.push(read(bytes, at));
    at = end;
  }
  return data;
}

export function oipResponse({ id, outputs, raw }: JsonObject): JsonObject {
  const tensors = itemsOf(outputs).map(fieldsOf);
  return {
    id,
    outputs: tensors.map((tensor, index) => {
      const { name, datatype, shape } = tensor;
      return { name, datatype, shape, data: dataOf(tensor, itemsOf(raw)[index]) };
    }),
  };
}
