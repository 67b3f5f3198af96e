import { itemsOf, type JsonObject } from '../../../base/json.js';
import { readPredictions } from './features.js';
import { columnsOf, type Entity, malformed, modelIn, type Protocol } from './protocol.js';
import { padded } from './tensors.js';

/** These routes take `examples` and answer with `results`. */
const EXAMPLE_ROUTE = /:(classify|regress)([?#]|$)/;

/** The server stacks the instances into one tensor for each input, so lists must have the same length in all of them. */
function instancesOf(entities: Entity[]): JsonObject[] {
  const columns = Object.entries(columnsOf(entities)).map(([name, column]) => [name, padded(column)] as const);
  return entities.map((_, row) => Object.fromEntries(columns.map(([name, column]) => [name, column[row]])));
}

/** TensorFlow Serving's REST API. */
export const tfserving: Protocol = {
  settings: ['model', 'nullable'],
  entityPaths: ['instances', 'inputs', 'examples'],
  route: (settings) => `/v1/models/${modelIn(settings)}:predict`,
  body: (entities, { url = '' }) =>
    EXAMPLE_ROUTE.test(url) ? { examples: entities.map(({ inputs }) => inputs) } : { instances: instancesOf(entities) },

  read(reply, asked) {
    const { instances, examples } = asked.sent;
    const rows = examples ?? instances;
    if (rows === undefined)
      return reply.outputs === undefined
        ? malformed('The response has no outputs.')
        : readPredictions([reply.outputs], asked);
    // The server's code writes `results`, and its manual says `result`.
    const predictions = examples === undefined ? reply.predictions : (reply.results ?? reply.result);
    if (!Array.isArray(predictions) || predictions.length !== (itemsOf(rows).length || 1))
      return malformed(`The response needs a prediction for each ${examples === undefined ? 'instance' : 'example'}.`);
    return readPredictions(predictions, asked);
  },
};
