import { badInput } from '../../../base/errors.js';
import { fieldsOf, itemsOf } from '../../../base/json.js';
import { columnsOf, malformed, type Protocol, readFeatures } from './protocol.js';

/** Feast's feature server. */
export const feast: Protocol = {
  settings: ['model', 'features', 'nullable'],
  entityPaths: ['entities'],
  route: () => '/get-online-features',

  body(entities, { model, features }, given) {
    if ([model, features, given.feature_service, given.features].filter((one) => one !== undefined).length !== 1)
      throw badInput('Feast needs either a feature service or a list of features.', 'Give --model or target.features.');
    return { feature_service: model, features, entities: columnsOf(entities) };
  },

  /** `results` has one item for each feature. Each item has a value and a status for each entity. */
  read({ metadata, results }, sent, settings) {
    const listed = fieldsOf(metadata).feature_names;
    const names = itemsOf(fieldsOf(listed).val ?? listed).map(String);
    const columns = itemsOf(results).map(fieldsOf);
    const length = Math.max(...Object.values(fieldsOf(sent.entities)).map((ids) => itemsOf(ids).length));
    if (names.length === 0 || columns.length !== names.length)
      return malformed('The response needs a result for each feature name.');
    if (
      columns.some(({ values, statuses }) => itemsOf(values).length !== length || itemsOf(statuses).length !== length)
    )
      return malformed('Each result needs a value and a status for each entity.');
    if (sent.features === undefined && names.every((name) => Object.hasOwn(fieldsOf(sent.entities), name)))
      return malformed('The response holds the entity keys but no feature.');
    // The response names a feature as `feature`, or as `view__feature` if the request asks for full names.
    const absent = itemsOf(sent.features)
      .map((reference) => String(reference).replace(/^.*:/, ''))
      .filter((wanted) => !names.some((name) => name === wanted || name.endsWith(`__${wanted}`)))
      .map((name) => ({ name, value: undefined, status: 'absent' }));
    const entities = Array.from({ length }, (_, entity) =>
      columns.map(({ values, statuses }, index) => {
        const status = String(itemsOf(statuses)[entity]);
        return {
          name: `${names[index]}`,
          value: itemsOf(values)[entity],
          status: status === 'PRESENT' ? undefined : status,
        };
      }),
    );
    return readFeatures(
      entities.map((features) => [...features, ...absent]),
      settings,
    );
  },
};
