import { featuresOfPrediction, malformed, modelIn, type Protocol, readFeatures } from './protocol.js';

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
  read(reply, _, settings) {
    const output = 'predictions' in reply ? reply.predictions : reply.outputs;
    if (output === undefined) return malformed('The response has no predictions.');
    return readFeatures((Array.isArray(output) ? output : [output]).map(featuresOfPrediction), settings);
  },
};
