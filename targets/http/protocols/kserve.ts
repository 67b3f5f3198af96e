import type { Protocol } from './protocol.js';
import { tfserving } from './tfserving.js';

/**
 * KServe's v1 API, for its scikit-learn, XGBoost and LightGBM servers. They make a data frame of each instance, and
 * pandas refuses a map of single values. So each value is sent as a column with one row.
 */
export const kserve: Protocol = {
  ...tfserving,
  body: (entities) => ({
    instances: entities.map(({ inputs }) =>
      Object.fromEntries(Object.entries(inputs).map(([name, value]) => [name, [value]])),
    ),
  }),
};
