import { badInput } from '../../../base/errors.js';
import { fieldsOf, itemsOf, type JsonObject } from '../../../base/json.js';
import { readStoredFeatures } from './features.js';
import { type Entity, malformed, type Protocol } from './protocol.js';

/** Join keys are sent as text, because Tecton writes 64-bit integers as text and a join key is never a fraction. */
function keysOf({ inputs, context }: Entity): JsonObject {
  const keys = Object.entries(inputs).map(([name, value]) => [name, value === null ? null : String(value)]);
  return { joinKeyMap: Object.fromEntries(keys), requestContextMap: context };
}

/** Tecton's HTTP API for feature services. */
export const tecton: Protocol = {
  settings: ['model', 'workspace', 'context', 'nullable'],
  keyScheme: 'Tecton-key',
  entityPaths: ['params.joinKeyMap', 'params.join_key_map', 'params.requestData', 'params.request_data'],
  route: ({ entities = 1, candidates }) =>
    `/api/v1/feature-service/get-features${entities > 1 || candidates ? '-batch' : ''}`,

  selection({ model, workspace }, given) {
    const params = fieldsOf(given.params);
    if (!(model ?? params.featureServiceName) || !(workspace ?? params.workspaceName))
      throw badInput('Tecton needs a feature service and a workspace.', 'Give target.model and target.workspace.');
    return { params: { workspaceName: workspace, featureServiceName: model } };
  },

  body(entities, { candidates }) {
    const keys = entities.map(keysOf);
    return {
      params: {
        ...(keys.length > 1 || candidates ? { requestData: keys } : keys[0]),
        metadataOptions: { includeNames: true, includeServingStatus: true },
      },
    };
  },

  /**
   * The response lists values in the order of `metadata.features`. In a batch, `result` and each `status` are lists.
   */
  read({ result, metadata, partialResults }, asked) {
    const params = fieldsOf(asked.sent.params);
    const rows = [result].flat().map((row) => itemsOf(fieldsOf(row).features));
    const described = itemsOf(fieldsOf(metadata).features).map(fieldsOf);
    const timedOut = described.find(({ status }) => [status].flat().includes('TIME_OUT'));
    if (timedOut || (partialResults ?? fieldsOf(metadata).partialResults) === true)
      return { error: 'partial reply', why: `Tecton ran out of time${timedOut ? ` for ${timedOut.name}` : ''}.` };
    if (
      rows.length !== (itemsOf(params.requestData ?? params.request_data).length || 1) ||
      rows.some((row) => row.length === 0)
    )
      return malformed('The response needs features for each entity.');
    const entities = rows.map((row, entity) =>
      row.map((value, index) => {
        const { name = index, status } = described[index] ?? {};
        const isMissing = String([status].flat()[entity]).endsWith('MISSING_DATA');
        return { name: String(name), value, status: isMissing ? 'MISSING_DATA' : undefined };
      }),
    );
    return readStoredFeatures(entities, asked);
  },
};
