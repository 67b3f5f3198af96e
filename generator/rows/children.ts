import { uint32At } from '../../base/arrays.js';
import { randomOf, shuffle, streamOf } from '../../values/random.js';
import type { TablePlan, TableSize } from '../blueprint.js';
import { nearestPowerLaw } from '../power-law.js';
import { capacityOf } from './key-digits.js';
import type { Layout, Row, RowLookup } from './row.js';

/** Returns the total number of children of all parents before the given one. It does not need to make any slice. */
type ChildrenBefore = (parent: number) => number;

/** Heavy-tailed child counts repeat after at most this many parents, which limits their memory. */
const TAIL_PERIOD = 65_536;

function evenChildren(seed: number, table: string, parents: number, mean: number, most: number): ChildrenBefore {
  const jitter = Math.max(0, Math.min(mean - 1, most - mean));
  const stream = streamOf(seed, table, 'children');
  return (index) => Math.floor(mean * index + (index % parents === 0 ? 0 : jitter * stream(index)));
}

function heavyTailedChildren(seed: number, table: string, parents: number, mean: number, most: number): ChildrenBefore {
  // All periods have the same length, so that the overall mean does not exceed the requested mean.
  const period = Math.ceil(parents / Math.ceil(parents / TAIL_PERIOD));
  const counts = shuffle(nearestPowerLaw(period, mean, most), randomOf(seed, table, 'children'));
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
  const hasTail = size.max !== undefined && parent.rows > 0 && most > 2 * mean && mean === size.mean;
  const before = (hasTail ? heavyTailedChildren : evenChildren)(
    source.blueprint.seed,
    table.name,
    parent.rows,
    Math.min(mean, most),
    most,
  );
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
