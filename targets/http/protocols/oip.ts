import { randomUUID } from 'node:crypto';
import { badInput } from '../../../base/errors.js';
import { fieldsOf, itemsOf, type JsonObject } from '../../../base/json.js';
import { columnsOf, featuresOfPrediction, malformed, modelIn, type Protocol, readFeatures } from './protocol.js';

const MAX_RANK = 8;
const DATATYPES: Record<string, string> = { string: 'BYTES', boolean: 'BOOL', bigint: 'INT64' };

function shapeOf(value: unknown): number[] {
  return Array.isArray(value) ? [value.length, ...shapeOf(value[0])] : [];
}

/** The first dimension has one row for each entity. A single value becomes a row of length one. */
function tensorOf(name: string, column: unknown[], datatype?: string): JsonObject {
  const rows = column.map((value) => (Array.isArray(value) ? value : [value]));
  const data = rows.flat(MAX_RANK);
  return { name, shape: shapeOf(rows), datatype: datatype ?? DATATYPES[typeof data[0]] ?? 'FP32', data };
}

/** The Open Inference Protocol of KServe v2 and Triton. */
export const oip: Protocol = {
  settings: ['model', 'datatypes', 'nullable'],
  entityPaths: ['inputs'],
  route: (settings) => `/v2/models/${modelIn(settings)}/infer`,

  body(entities, { datatypes = {} }) {
    const columns = columnsOf(entities);
    const unsupported = Object.keys(datatypes).find((name) => !(name in columns));
    if (unsupported !== undefined)
      throw badInput(`datatypes names ${unsupported}, which is not among the inputs.`, 'Correct it.');
    const inputs = Object.entries(columns).map(([name, column]) => tensorOf(name, column, datatypes[name]));
    return { id: randomUUID(), inputs };
  },

  read(reply, sent, settings) {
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
    const entityCount = settings.entities ?? 1;
    const length = outputs.every(({ shape }) => itemsOf(shape)[0] === entityCount) ? entityCount : 1;
    const rowOf = (data: unknown[], row: number): unknown[] =>
      data.slice((row * data.length) / length, ((row + 1) * data.length) / length);
    const entities = Array.from({ length }, (_, row) =>
      featuresOfPrediction(Object.fromEntries(outputs.map(({ name, data }) => [name, rowOf(data, row)]))),
    );
    return readFeatures(entities, settings);
  },
};
