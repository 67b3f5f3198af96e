import { at, sumOf } from '../base/arrays.js';
import { badInput } from '../base/errors.js';
import type { UserCounts } from '../schemas/population.js';
import { isLabel, isTotalLabel } from './table/cells.js';
import type { ColumnSample } from './table/column-sample.js';
import type { TableRow } from './table/table.js';

/** With fewer other users, a count may be their sum by chance. */
const MIN_SUMMED_USERS = 3;

/**
 * Returns the places of the rows of totals, which would otherwise become the heaviest users. A row is a total if its label
 * and its count both say so. Throws if only one of them does, and the row stands where a total would.
 */
export function totalsIn({ ids, events }: UserCounts, where: (index: number) => string): number[] {
  const words = [...ids.keys()].filter((index) => !/\d/.test(at(ids, index)));
  const areOdd =
    ids.length - words.length >= MIN_SUMMED_USERS && words.filter((index) => !isTotalLabel(at(ids, index))).length <= 1;
  const labelled = new Set(words.filter((index) => isTotalLabel(at(ids, index))));
  const sum = sumOf(events, Number);
  const unlabelledSum = sum - sumOf(labelled, (index) => at(events, index));
  const totals: number[] = [];
  for (const index of words) {
    const count = at(events, index);
    const isAtEdge = index === 0 || index === ids.length - 1;
    const isSum = count > 0 && 2 * count === sum;
    if (labelled.has(index)) {
      const isSubtotal = count > 0 && count === sumOf(events.slice((totals.at(-1) ?? -1) + 1, index), Number);
      if (isSum || isSubtotal || count === unlabelledSum) totals.push(index);
      else if (isAtEdge || areOdd)
        throw badInput(
          `${where(index)}: "${ids[index]}" looks like a total, but its count is not the sum of the others.`,
          'Remove the row.',
        );
    } else if (count > 0 && 2 * count === unlabelledSum && isLabel(at(ids, index))) {
      if (areOdd) totals.push(index);
      else if (isAtEdge && events.filter(Boolean).length > MIN_SUMMED_USERS)
        throw badInput(
          `${where(index)}: the count of "${ids[index]}" is the sum of the others, so this row could be a total or a user.`,
          'If it is a total, remove it. If it is a user, move it away from the top and the end.',
        );
    }
  }
  return totals;
}

/** Whether a row at the top or the end has words for an id, unlike the others, and looks like a title or a statistic. */
export function isSummary(id: string, { line, isSetApart }: TableRow, ids: ColumnSample | undefined): boolean {
  if (!ids || !isLabel(id) || isTotalLabel(id)) return false;
  if (/^(average|avg|mean|median|count|rows):?$/i.test(id)) return true;
  if (id.includes(' ') && line === 1 && ids.cells.length > 2 && !ids.hasOther(id, 'phrase')) return true;
  return (
    ids.shareOf('number', 'code') > 0.5 &&
    (Boolean(isSetApart) || (id.includes(' ') && !ids.hasOther(id, 'phrase', 'word')))
  );
}
