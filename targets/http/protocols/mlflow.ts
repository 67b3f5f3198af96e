import { readPredictions } from './features.js';
import { malformed, modelIn, type Protocol } from './protocol.js';

/** MLflow's scoring server, or a Databricks serving endpoint if a model is named. */
export const mlflow: Protocol = {
  settings: ['model', 'nullable'],
  entityPaths: ['dataframe_records', 'dataframe_split', 'instances', 'inputs'],
  route: (settings) => `${settings.model ? `/serving-endpoints/${modelIn(settings)}` : ''}/invocations`,
  body: (entities) => ({ dataframe_records: entities.map(({ inputs }) => inputs) }),

  /**
   * The number of predictions is not checked, because a Python model may return anything, such as ten items for one
   * user.
   */
  read(reply, asked) {
    const output = 'predictions' in reply ? reply.predictions : reply.outputs;
    if (output === undefined) return malformed('The response has no predictions.');
    return readPredictions(Array.isArray(output) ? output : [output], asked);
  },
};
