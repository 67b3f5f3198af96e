import { type CatalogColumn, columnsIn } from '../../schemas/catalog.js';
import type { Value } from '../../schemas/dataset.js';
import { toValue } from '../../values/limits.js';
import { solutionsOf } from './conditions.js';
import { conjunctsOf } from './constraints.js';
import { allows } from './domain.js';
import { type Draft, domainIn } from './draft.js';

/** What a schema suggests about a column's typical values, in addition to the values that it allows. */
export interface Hints {
  /** The column's default, if that is a constant. */
  defaultValue?: Value;
  /** The values in the conditions of partial indexes. The application reads the rows that have these values. */
  indexed: Value[];
  /** `always` if partial indexes cover only the rows where the column is null, and `never` if only the other rows. */
  nulls?: 'always' | 'never';
  /** Whether the column is part of a unique key, and so needs many different values. */
  isInKey: boolean;
}

const CONSTANT = /^\(?(?:'((?:[^']|'')*)'|(-?\d+|true|false))\)?(?:::[\w ."]+(?:\(\d+\))?)?$/i;

function constantDefaultOf({ default: text = '', type, array }: CatalogColumn): Value | undefined {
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
    .flatMap((condition) =>
      solutionsOf(condition, true, draft).flatMap((solution) => solution.domains.get(name) ?? []),
    );
  const nulls = new Set(wanted.flatMap((one) => (one.nulls === 'may' ? [] : one.nulls)));
  const defaultValue = constantDefaultOf(column);
  return {
    defaultValue: defaultValue !== undefined && allows(domain, defaultValue) ? defaultValue : undefined,
    indexed: [...new Set(wanted.flatMap(({ values = [] }) => values))].filter(
      (value) => value !== '' && allows(domain, value),
    ),
    nulls: nulls.size === 1 ? [...nulls][0] : undefined,
    isInKey: draft.uniques.some(({ parts }) => parts.flatMap(columnsIn).includes(name)),
  };
}
