import { itemsOf } from '../../../base/json.js';
import { featuresOfPrediction, malformed, modelIn, type Protocol, readFeatures } from './protocol.js';

/** TensorFlow Serving's predict API. KServe v1 uses the same API. */
export const tfserving: Protocol = {
  settings: ['model', 'nullable'],
  entityPaths: ['instances', 'inputs'],
  route: (settings) => `/v1/models/${modelIn(settings)}:predict`,
  body: (entities) => ({ instances: entities.map(({ inputs }) => inputs) }),

  read({ predictions, outputs }, { instances }, settings) {
    if (instances === undefined)
      return outputs === undefined
        ? malformed('The response has no outputs.')
        : readFeatures([featuresOfPrediction(outputs)], settings);
    if (!Array.isArray(predictions) || predictions.length !== (itemsOf(instances).length || 1))
      return malformed('The response needs a prediction for each instance.');
    return readFeatures(predictions.map(featuresOfPrediction), settings);
  },
};
