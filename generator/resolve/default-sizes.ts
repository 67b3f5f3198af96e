import { isUniqueBy } from '../../schemas/catalog.js';
import { defaultRowCount } from '../names.js';
import type { Draft } from './draft.js';

// The sizes that gen assumes, and that init writes into a config.

/** The default size of a table in which each user has a few rows, and no history. */
export const FEW_ROWS_PER_USER = { mean: 3, max: 100 };
export const DEFAULT_CHILDREN = 3;
/** The rows per user in a table of things that a user has only a few of, such as addresses. */
export const FEW_PER_USER = { mean: 2, max: 20 };
/** The most rows that one parent gets in a child table whose sizes follow a power law, such as the samples of a run. */
export const MAX_CHILDREN = 1000;
/** The mean number of children of a parent that no user owns. */
export const SHARED_CHILDREN = 10;
/** The mean number of children in a table in which most parents have none. */
export const SPARSE_CHILDREN = 0.1;

const GUESSED_PER_USER = [FEW_ROWS_PER_USER, FEW_PER_USER, { mean: 1, max: 1 }];
const GUESSED_CHILDREN_OF_EVENT = [DEFAULT_CHILDREN, SPARSE_CHILDREN];
const GUESSED_CHILDREN = [DEFAULT_CHILDREN, SHARED_CHILDREN, SPARSE_CHILDREN, 1];

/** Whether the config gives a table a size other than those that init guesses. Such a size wins over a profile. */
export function hasChosenSize(
  { table, links, owner, spec: { rows, perUser, perParent, oneToOne } }: Draft,
  events: string[],
): boolean {
  if (rows !== undefined)
    return ![0, 1, 2].some((count) => count <= links.length && rows === defaultRowCount(table, count));
  if (perUser) {
    const { mean, max } = perUser;
    return (mean ?? max) !== undefined && !GUESSED_PER_USER.some((size) => size.mean === mean && size.max === max);
  }
  if (perParent) {
    const { mean = DEFAULT_CHILDREN, max = MAX_CHILDREN } = perParent;
    const isOfEvent = owner && events.includes(owner.parent) && !isUniqueBy(table, owner.columns);
    return !(isOfEvent ? GUESSED_CHILDREN_OF_EVENT : GUESSED_CHILDREN).includes(mean) || max !== MAX_CHILDREN;
  }
  return ![1, SPARSE_CHILDREN].includes(oneToOne?.share ?? 1);
}
