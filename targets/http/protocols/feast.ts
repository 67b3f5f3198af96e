import { badInput } from '../../../base/errors.js';
import { fieldsOf, itemsOf, type JsonObject } from '../../../base/json.js';
import { parseAgeMs } from '../../../base/quantities.js';
import type { Failure } from '../requests/expect.js';
import { type Feature, isNull, readStoredFeatures } from './features.js';
import { columnsOf, malformed, type Protocol } from './protocol.js';

/** Splits `view:feature`, or `view__feature` as a response has it with full feature names. The view may be absent. */
function partsOf(name: string): { view?: string; feature: string } {
  const [, view, feature = name] = /^(.*):(.+)$/.exec(name) ?? /^(.+?)__(.+)$/.exec(name) ?? [];
  return { view, feature };
}

function isSameFeature(one: string, other: string): boolean {
  const [a, b] = [partsOf(one), partsOf(other)];
  if (a.feature === other || b.feature === one) return true;
  return a.feature === b.feature && a.view?.replace(/@.*/, '') === b.view?.replace(/@.*/, '');
}

/** If the request names a feature's view, a name in `nullable` must not name another view. */
function namesOf(name: string, references: string[]): Pick<Feature, 'name' | 'isNamed'> {
  return {
    name,
    isNamed: (given) => isSameFeature(given, references.find((one) => isSameFeature(one, name)) ?? name),
  };
}

/**
 * Feast calls a row PRESENT even after its TTL, so only the timestamp shows its age. Entity keys, on-demand features and
 * missing rows have the time 1970, which is no age.
 */
function staleFailure(names: string[], columns: JsonObject[], maxAge: string): Failure | undefined {
  const oldestMs = Date.now() - (parseAgeMs(maxAge) ?? 0);
  for (const [index, { values, event_timestamps: times }] of columns.entries()) {
    if (!Array.isArray(times)) return { error: 'malformed reply', why: 'maxAge needs event_timestamps.' };
    const stale = times.find((time, entity) => {
      const timeMs = Date.parse(time);
      return timeMs > 0 && timeMs < oldestMs && !isNull(itemsOf(values)[entity]);
    });
    if (stale) return { error: 'feature stale', why: `${names[index]} is from ${stale}, and maxAge is ${maxAge}.` };
  }
  return undefined;
}

/** Feast's feature server. */
export const feast: Protocol = {
  settings: ['model', 'features', 'nullable', 'maxAge'],
  entityPaths: ['entities'],
  route: () => '/get-online-features',

  selection({ model, features }, given) {
    if ([model, features, given.feature_service, given.features].filter((one) => one !== undefined).length !== 1)
      throw badInput(
        'Feast needs either a feature service or a list of features.',
        'Give exactly one of --model and target.features.',
      );
    return { feature_service: model, features };
  },

  body: (entities) => ({ entities: columnsOf(entities) }),

  /** `results` has one item for each feature. Each item has a value and a status for each entity. */
  read({ metadata, results }, asked) {
    const { sent, settings } = asked;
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
    const references = itemsOf(sent.features).map(String);
    const absent = references
      .filter((wanted) => !names.some((name) => isSameFeature(name, wanted)))
      .map((wanted) => ({ ...namesOf(partsOf(wanted).feature, [wanted]), value: undefined, status: 'absent' }));
    const named = names.map((name) => namesOf(name, references));
    const entities = Array.from({ length }, (_, entity): Feature[] => [
      ...named.map((feature, index) => {
        const status = String(itemsOf(columns[index]?.statuses)[entity]);
        const value = itemsOf(columns[index]?.values)[entity];
        return { ...feature, value, status: status === 'PRESENT' ? undefined : status };
      }),
      ...absent,
    ]);
    const result = readStoredFeatures(entities, asked);
    return result.error || !settings.maxAge ? result : { ...result, ...staleFailure(names, columns, settings.maxAge) };
  },
};
