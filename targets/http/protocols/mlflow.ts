import { featuresOfPrediction, malformed, modelIn, type Protocol, readFeatures } from './protocol.js';

/** MLflow's scoring server or, given a model, a Databricks serving endpoint. */
export const mlflow: Protocol = {
  takes: ['model', 'nullable'],
  payload: ['dataframe_records', 'dataframe_split', 'instances', 'inputs'],
  route: (settings) => `${settings.model ? `/serving-endpoints/${modelIn(settings)}` : ''}/invocations`,
  body: (entities) => ({ dataframe_records: entities.map(({ inputs }) => inputs) }),

  /** A Python model may return anything, such as ten items for one user, so predictions are not counted. */
  read(reply, _, settings) {
    const answer = 'predictions' in reply ? reply.predictions : reply.outputs;
    if (answer === undefined) return malformed('It has no predictions.');
    return readFeatures((Array.isArray(answer) ? answer : [answer]).map(featuresOfPrediction), settings);
  },
};
