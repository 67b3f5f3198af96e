import { at, entryOf, sumOf } from '../base/arrays.js';
import { evenQuantilesOf, rounded } from '../base/quantiles.js';
import type { ColumnProfile } from '../schemas/table-profile.js';
import { isPrivateName, MIN_OWNERS } from './privacy.js';
import { type Frequencies, frequenciesIn, type ProfiledColumn, type ProfiledTable, type SampledRow } from './table.js';
import { keptValuesOf, MAX_LISTED_VALUES, type SampledValue } from './values.js';

/** The ranks that are stored grow by this factor, unless the column has few values. */
const RANK_GROWTH = 1.3;
const WIDTH_QUANTILES = 21;
/** If a column has more different values than this share of its rows, hardly any row shares a value with another. */
const NEARLY_UNIQUE = 0.5;

/** Describes the skew by the share of the rows that the commonest values cover. */
function ranksOf(frequencies: Frequencies): Pick<ColumnProfile, 'distinct' | 'ranks'> {
  const descending = frequencies.toSorted(([a], [b]) => b - a);
  const distinct = Math.round(sumOf(descending, ([, values]) => values));
  const total = sumOf(descending, ([rows, values]) => rows * values);
  if (distinct === 0) return {};
  const rowsUpTo = (rank: number): number => {
    let left = rank;
    return sumOf(descending, ([rows, values]) => {
      const taken = Math.min(left, values);
      left -= taken;
      return rows * taken;
    });
  };
  const growth = distinct <= MAX_LISTED_VALUES ? 1 : RANK_GROWTH;
  const ranks: [number, number][] = [];
  for (let rank = 1; rank < distinct; rank = Math.max(rank + 1, Math.floor(rank * growth)))
    ranks.push([rank, rounded(rowsUpTo(rank) / total)]);
  return { distinct, ranks: [...ranks, [distinct, 1]] };
}

/**
 * A sample misses rare values. Their number is estimated as Postgres does (Haas and Stokes, Duj1), and they share the
 * rows of the values that were seen once.
 */
function withUnseenValues(seen: Frequencies, tableRows: number): Frequencies {
  const sampled = sumOf(seen, ([rows, values]) => rows * values);
  const distinct = sumOf(seen, ([, values]) => values);
  const once = seen.find(([rows]) => rows === 1)?.[1] ?? 0;
  const estimate = (sampled * distinct) / (sampled - once + (once * sampled) / Math.max(sampled, tableRows));
  const rare = once + estimate - distinct;
  return seen.map(([rows, values]) => (rows === 1 ? [once / rare, rare] : [rows, values]));
}

/** Returns the column's different values, the commonest first. */
function valuesIn(rows: SampledRow[], place: number): SampledValue[] {
  const values = new Map<string, SampledValue>();
  for (const [index, { texts, bytes, owner = index }] of rows.entries()) {
    const text = at(texts, place) as string;
    const value = entryOf(values, `${bytes[place]} ${text}`, () => ({ text, rows: 0, owners: new Set() }));
    value.rows++;
    if (owner !== null && value.owners.size < MIN_OWNERS) value.owners.add(owner);
  }
  return [...values.values()].sort((a, b) => b.rows - a.rows);
}

function widthsOf(rows: SampledRow[], place: number): number[] {
  const sorted = Float64Array.from(rows, ({ bytes }) => at(bytes, place)).sort();
  return evenQuantilesOf(sorted, WIDTH_QUANTILES, 0.01, 0.99);
}

async function describeColumn(
  table: ProfiledTable,
  column: ProfiledColumn,
  sample: SampledRow[],
  keepsValues: boolean,
): Promise<ColumnProfile> {
  const { name, kind, key, isUser } = column;
  const place = table.columns.indexOf(column);
  const filled = sample.filter(({ texts }) => texts[place] !== null);
  const meanOf = (figure: (text: string) => number): number =>
    rounded(sumOf(filled, ({ texts }) => figure(texts[place] ?? '')) / filled.length);
  const isMillis = !key && !isPrivateName(name) && meanOf((text) => Number(/^[12]\d{12}$/.test(text))) > 0.5;
  const common: ColumnProfile = {
    nulls: rounded(1 - filled.length / sample.length),
    ...(key && { isKey: true }),
    ...(isMillis && { isMillis }),
  };
  if (filled.length === 0 || kind === 'time') return common;
  if (kind === 'boolean') return { ...common, trueShare: meanOf((text) => Number(/^(t|true|1)$/i.test(text))) };
  if (kind === 'list') return { ...common, elements: meanOf(Number) };

  const sized = kind === 'number' ? common : { ...common, widths: widthsOf(filled, place) };
  if (kind === 'opaque' || key === 'unique' || isUser) return sized;
  if (key) return { ...sized, ...ranksOf(await table.frequenciesOf(name)) };

  const values = valuesIn(filled, place);
  const filledRows = table.rows * (1 - common.nulls);
  const { distinct = 0, ranks } = ranksOf(withUnseenValues(frequenciesIn(values.map(({ rows }) => rows)), filledRows));
  const isNearlyUnique = distinct > Math.max(MAX_LISTED_VALUES, NEARLY_UNIQUE * filledRows);
  return {
    ...sized,
    distinct,
    ...(!isNearlyUnique && { ranks }),
    ...(keepsValues && keptValuesOf(column, values, distinct)),
  };
}

export async function describeColumns(
  table: ProfiledTable,
  keepsValues: boolean,
): Promise<Record<string, ColumnProfile>> {
  const sample = table.rows > 0 ? await table.sampleRows() : [];
  const described: [string, ColumnProfile][] = [];
  for (const column of sample.length > 0 ? table.columns : [])
    described.push([column.name, await describeColumn(table, column, sample, keepsValues)]);
  return Object.fromEntries(described);
}
