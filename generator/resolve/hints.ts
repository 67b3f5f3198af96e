import { type CatalogColumn, columnsIn } from '../../schemas/catalog.js';
import type { Value } from '../../schemas/dataset.js';
import { toValue } from '../../values/limits.js';
import { waysOf } from './conditions.js';
import { conjunctsOf } from './constraints.js';
import { allows } from './domain.js';
import { type Draft, domainIn } from './draft.js';

/** What a schema says about a column's usual values, beside what it allows. */
export interface Hints {
  /** Its default, if that is a constant. */
  fallback?: Value;
  /** The values that partial indexes are made for. The application reads rows that have them. */
  indexed: Value[];
  /** Whether partial indexes are made only for the rows where it is null, or only for those where it is not. */
  nulls?: 'always' | 'never';
  /** It is a part of a unique key, and so needs many values. */
  isInKey: boolean;
}

const CONSTANT = /^\(?(?:'((?:[^']|'')*)'|(-?\d+|true|false))\)?(?:::[\w ."]+(?:\(\d+\))?)?$/i;

function fallbackOf({ default: text = '', type, array }: CatalogColumn): Value | undefined {
  const [, quoted, bare] = (!array && CONSTANT.exec(text)) || [];
  const literal = quoted?.replaceAll("''", "'") ?? bare;
  if (literal === undefined || literal === '') return undefined;
  return toValue(literal, type) ?? (type === 'integer' ? toValue(literal, 'boolean') : undefined);
}

export function hintsFor(draft: Draft, column: CatalogColumn): Hints {
  const { name } = column;
  const domain = domainIn(draft, name);
  const wanted = draft.table.partialIndexes
    .flatMap(({ where }) => conjunctsOf(where))
    .filter((condition) => columnsIn(condition).join() === name)
    .flatMap((condition) => waysOf(condition, true, draft).flatMap((way) => way.domains.get(name) ?? []));
  const nulls = new Set(wanted.flatMap((one) => (one.nulls === 'may' ? [] : one.nulls)));
  const fallback = fallbackOf(column);
  return {
    fallback: fallback !== undefined && allows(domain, fallback) ? fallback : undefined,
    indexed: [...new Set(wanted.flatMap(({ values = [] }) => values))].filter(
      (value) => value !== '' && allows(domain, value),
    ),
    nulls: nulls.size === 1 ? [...nulls][0] : undefined,
    isInKey: draft.uniques.some(({ parts }) => parts.flatMap(columnsIn).includes(name)),
  };
}
