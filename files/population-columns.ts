import { badInput } from '../base/errors.js';
import { formOf, widthOf } from './table/cells.js';
import { bestRank, findHeading, headingRank, USER_NOUNS } from './table/headings.js';
import type { Table } from './table/table.js';

export const FORMAT_HINT = 'A population has one row per user, under a header such as "user_id,events".';

/** Matches a heading such as `order_count`, `num_orders` and `Number of orders`. */
function countOf(nouns: string): RegExp {
  return new RegExp(
    `^((n|num|number|no|total|count|cnt) ?(of )?(${nouns})s?|(total )?(${nouns})s? ?(count|cnt|total))$`,
  );
}

// These patterns are in order of preference.
const ID_HEADINGS = [
  /^user ?(id)?$/,
  /^id$/,
  new RegExp(`^(user ?name|(${USER_NOUNS}) ?(id)?|(u|uu|gu)id)$`),
  /( |user ?)id$/,
];
const COUNT_HEADINGS = [
  new RegExp(`^events$|${countOf('event').source}`),
  /^(count|cnt|n|row ?count)$/,
  countOf(
    'interaction|action|activity|history|row|record|order|purchase|transaction|click|view|visit|session|rating|review|play|listen|message|request',
  ),
  /^event$/,
];
const NOT_COUNT_HEADING =
  /time|date|^ts$|(created|updated|seen) ?at$|account|follow|friend|(^| )(age|year|score|amount|price|balance|discount)( |$)/;

/**
 * Parses an event count. A count is a whole number, so any mark between groups of three digits is a thousands
 * separator.
 */
export function parseCount(text: string): number | undefined {
  const plain = /^[1-9]\d{0,2}([,.'_\s]\d{3})+$/.test(text) ? text.replace(/\D/g, '') : text.replace(/[.,]0{1,2}$/, '');
  const count = /^\d+((\.\d+)?e\+?\d+)?$/i.test(plain) ? Number(plain) : Number.NaN;
  return Number.isInteger(count) && count < 2 ** 32 ? count : undefined;
}

/** A header that names both columns is surer than one that names one of them. */
export function rankPopulationHeader(cells: string[]): number | undefined {
  if (cells.length < 2) return undefined;
  const [id, count] = [bestRank(cells, ID_HEADINGS), bestRank(cells, COUNT_HEADINGS)];
  if (id !== undefined && count !== undefined) return 0;
  return (id ?? count) === undefined || cells.some((cell) => !['word', 'phrase', 'missing'].includes(formOf(cell)))
    ? undefined
    : 1;
}

/** Finds the columns of the id and the count. `first` is the first row of data. */
export function populationColumns(path: string, header: string[] = [], first: string[]): { id: number; count: number } {
  const id = findHeading(header, ID_HEADINGS);
  const count = findHeading(header, COUNT_HEADINGS);
  if (id >= 0 && count >= 0) return { id, count };
  // No header names both columns, so the file must have just two: the id, and then the count.
  const [left = '', right = ''] = header;
  const couldBeEither =
    header.length > 0 &&
    parseCount(first[0] ?? '') !== undefined &&
    count !== 1 &&
    headingRank(left, [...ID_HEADINGS, /^(user|customer|member)/]) < 0;
  const isMisplaced = count === 0 || headingRank(right, [...ID_HEADINGS, NOT_COUNT_HEADING]) >= 0;
  if (Math.max(widthOf(header), widthOf(first)) !== 2 || isMisplaced || couldBeEither) {
    const names = header.length > 0 ? ` Its header has ${header.slice(0, 20).join(', ')}.` : '';
    throw badInput(`${path} does not say which column is the id and which the count.${names}`, FORMAT_HINT);
  }
  return { id: 0, count: 1 };
}

/** Throws if the column of counts could just as well hold something else. */
export function refuseUnclearCounts(path: string, { header, columns }: Table, place: number): void {
  const { cells: counts = [] } = columns[place] ?? {};
  const { cells: ids = [] } = columns[0] ?? {};
  if (counts.length > 1 && counts.every((cell) => /^\d+[.,]000$/.test(cell)))
    throw badInput(
      `The counts of ${path} all end in ${counts[0]?.slice(-4)}, which could be decimals or thousands.`,
      'Write them as plain whole numbers.',
    );
  // `uniq -c` writes the count first.
  const lengthsOf = (cells: string[]): number => new Set(cells.map(({ length }) => length)).size;
  const areLikeIds = counts.length > 2 && new Set(counts).size === counts.length && lengthsOf(counts) === 1;
  const isShorter = (id: string): boolean => /^[1-9]\d*$/.test(id) && id.length < (counts[0]?.length ?? 0);
  if (!header && areLikeIds && ids.every(isShorter))
    throw badInput(`${path} does not say which column is the id and which the count.`, FORMAT_HINT);
}
