import { uint32At } from '../../base/arrays.js';
import { type PopularityCurve, rowsUpTo } from '../../values/popularity.js';
import { randomOf, shuffle, streamOf } from '../../values/random.js';
import type { TablePlan, TableSize } from '../blueprint.js';
import { nearestPowerLaw } from '../power-law.js';
import { capacityOf } from './key-digits.js';
import type { Layout, Row, RowLookup } from './row.js';

/** Returns the total number of children of all parents before the given one. It does not need to make any slice. */
type ChildrenBefore = (parent: number) => number;

/** Heavy-tailed child counts repeat after at most this many parents, which limits their memory. */
const TAIL_PERIOD = 65_536;
/** A profile's largest counts are rarer than that, and would be averaged away in a short period. */
const PROFILED_TAIL_PERIOD = 2 ** 20;

function evenChildren(seed: number, table: string, parents: number, mean: number, most: number): ChildrenBefore {
  const jitter = Math.max(0, Math.min(mean - 1, most - mean));
  const stream = streamOf(seed, table, 'children');
  return (index) => Math.floor(mean * index + (index % parents === 0 ? 0 : jitter * stream(index)));
}

/** The counts of `parents` parents that follow a profile's curve, from the largest. */
function countsByCurve(curve: PopularityCurve, parents: number, mean: number, most: number): Uint32Array {
  const upTo = (rank: number): number => Math.floor(mean * parents * rowsUpTo(curve, rank / parents));
  return new Uint32Array(parents).map((_, rank) => Math.min(most, upTo(rank + 1) - upTo(rank)));
}

function heavyTailedChildren(
  seed: number,
  table: string,
  parents: number,
  mean: number,
  most: number,
  curve?: PopularityCurve,
): ChildrenBefore {
  // All periods have the same length, so that the overall mean does not exceed the requested mean.
  const period = Math.ceil(parents / Math.ceil(parents / (curve ? PROFILED_TAIL_PERIOD : TAIL_PERIOD)));
  const sorted = curve ? countsByCurve(curve, period, mean, most) : nearestPowerLaw(period, mean, most);
  const counts = shuffle(sorted, randomOf(seed, table, 'children'));
  const before = new Uint32Array(period + 1);
  for (const [index, count] of counts.entries()) before[index + 1] = uint32At(before, index) + count;
  return (index) => Math.floor(index / period) * uint32At(before, period) + uint32At(before, index % period);
}

/** Lays out a `perParent` table. Its rows are in the same order as their parents. */
export function perParentLayout(
  source: RowLookup,
  table: TablePlan,
  size: Extract<TableSize, { kind: 'perParent' }>,
): Layout {
  const parent = source.layout(table.links.find(({ pick }) => pick === 'owner')?.parent ?? '');
  const each = capacityOf(source, table, true)(0);
  const inAll = capacityOf(source, table, false)(0);
  const mean = Math.min(size.mean, each.rows, inAll.rows / parent.rows);
  const most = Math.min(each.rows, size.max ?? Number.POSITIVE_INFINITY);
  const { seed } = source.blueprint;
  const hasTail = parent.rows > 0 && mean === size.mean && (size.curve || (size.max !== undefined && most > 2 * mean));
  const before = hasTail
    ? heavyTailedChildren(seed, table.name, parent.rows, Math.min(mean, most), most, size.curve)
    : evenChildren(seed, table.name, parent.rows, Math.min(mean, most), most);
  const parts = Math.ceil(mean);
  let last: { index: number; rows: Row[] } | undefined;
  return {
    rows: before(parent.rows),
    slices: parent.slices * parts,
    limitedBy: mean < size.mean ? (mean === each.rows ? each : inAll).key?.name : undefined,
    slice(index) {
      const whole = Math.floor(index / parts);
      const part = index % parts;
      if (last?.index !== whole) last = { index: whole, rows: parent.slice(whole) };
      const edge = (number: number): number => Math.floor((number * (last?.rows.length ?? 0)) / parts);
      const rows: Row[] = [];
      for (const owner of last.rows.slice(edge(part), edge(part + 1))) {
        const first = before(owner.index);
        const end = before(owner.index + 1);
        for (let child = first; child < end; child++)
          rows.push({ index: child, root: owner.root, ordinal: child - first, timeMs: owner.timeMs, owner });
      }
      return rows;
    },
  };
}
