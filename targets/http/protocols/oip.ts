import { randomUUID } from 'node:crypto';
import { badInput } from '../../../base/errors.js';
import { fieldsOf, itemsOf, type JsonObject } from '../../../base/json.js';
import { asNumber } from '../requests/template.js';
import { readPredictions } from './features.js';
import { columnsOf, malformed, modelIn, type Protocol } from './protocol.js';
import { firstElement, padded, shapeOf } from './tensors.js';

const MAX_RANK = 8;
const DATATYPES: Record<string, string> = { string: 'BYTES', boolean: 'BOOL', bigint: 'INT64', number: 'FP32' };

/** The datatype that each input of a request last had. An empty list has no value to tell it by, so it gets this one. */
const lastDatatypes = new WeakMap<object, Map<string, string>>();

/** Triton converts neither text to a number nor a number to text. An id is text in cliffgate, even if it is all digits. */
function convertTo(datatype: string): (value: unknown) => unknown {
  if (datatype === 'BYTES')
    return (value) => (typeof value === 'number' || typeof value === 'bigint' ? `${value}` : value);
  return datatype === 'BOOL' ? (value) => value : (value) => (value === '' ? 0 : asNumber(value));
}

/** The first dimension has one row for each entity. A single value becomes a row of length one. */
function tensorOf(name: string, column: unknown[], datatype: string): JsonObject {
  const rows = padded(column.map((value) => (Array.isArray(value) ? value : [value])));
  return { name, shape: shapeOf(rows), datatype, data: rows.flat(MAX_RANK).map(convertTo(datatype)) };
}

/** The Open Inference Protocol of KServe v2 and Triton. */
export const oip: Protocol = {
  settings: ['model', 'datatypes', 'nullable'],
  entityPaths: ['inputs'],
  route: (settings) => `/v2/models/${modelIn(settings)}/infer`,

  body(entities, settings) {
    const { datatypes = {} } = settings;
    const columns = columnsOf(entities);
    const unsupported = Object.keys(datatypes).find((name) => !(name in columns));
    if (unsupported !== undefined && entities.length > 0)
      throw badInput(`datatypes names ${unsupported}, which is not among the inputs.`, 'Correct it.');
    const last = lastDatatypes.get(settings) ?? new Map<string, string>();
    lastDatatypes.set(settings, last);
    const inputs = Object.entries(columns).map(([name, column]) => {
      const datatype = datatypes[name] ?? DATATYPES[typeof firstElement(column)] ?? last.get(name) ?? 'FP32';
      last.set(name, datatype);
      return tensorOf(name, column, datatype);
    });
    // KServe's own servers read only the first input, unless they are told that the inputs are the columns of a table.
    const isTable = inputs.length > 1 && !Object.values(columns).some((column) => column.some(Array.isArray));
    return { id: randomUUID(), inputs, parameters: isTable ? { content_type: 'pd' } : undefined };
  },

  read(reply, asked) {
    const { sent, entities: entityCount = 1 } = asked;
    if (sent.id !== undefined && reply.id !== sent.id)
      return { error: 'wrong id', why: `The request had the id ${sent.id}.` };
    const outputs = itemsOf(reply.outputs)
      .map(fieldsOf)
      .map(({ name, shape, data }) => ({ name: `${name}`, shape, data: itemsOf(data).flat(MAX_RANK) }));
    if (outputs.length === 0) return malformed('The response has no outputs.');
    const wrongShape = outputs.find(
      ({ shape, data }) => !Array.isArray(shape) || shape.reduce((size, length) => size * length, 1) !== data.length,
    );
    if (wrongShape) return { error: 'wrong shape', why: `The data of ${wrongShape.name} does not fit its shape.` };
    // The outputs are split by entity only if each of them has one row for each entity. Some models return other
    // shapes.
    const length = outputs.every(({ shape }) => itemsOf(shape)[0] === entityCount) ? entityCount : 1;
    const rowOf = (data: unknown[], row: number): unknown[] =>
      data.slice((row * data.length) / length, ((row + 1) * data.length) / length);
    const entities = Array.from({ length }, (_, row) =>
      Object.fromEntries(outputs.map(({ name, data }) => [name, rowOf(data, row)])),
    );
    return readPredictions(entities, asked);
  },
};
