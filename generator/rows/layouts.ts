import { uint32At } from '../../base/arrays.js';
import { counted, formatNumber } from '../../base/quantities.js';
import { permutation, randomOf } from '../../values/random.js';
import type { TablePlan } from '../blueprint.js';
import { ColumnError } from '../error-context.js';
import { perParentLayout } from './children.js';
import { capacityOf } from './key-digits.js';
import { perUserLayout, sinceOf } from './per-user.js';
import { type Layout, type Row, type RowLookup, rowAt } from './row.js';

/** Lays out a table whose rows can each be made from their index alone. */
export function indexedLayout(rows: number, sliceRows: number, at: (index: number) => Row = rowAt): Layout {
  return {
    rows,
    slices: Math.ceil(rows / sliceRows),
    at,
    slice: (index) =>
      Array.from({ length: Math.min(sliceRows, rows - index * sliceRows) }, (_, offset) =>
        at(index * sliceRows + offset),
      ),
  };
}

function oneToOne(source: RowLookup, table: TablePlan, rows: number): Layout {
  const { users, seed } = source.blueprint;
  const owners = permutation(users.rows, randomOf(seed, table.name, 'users'))
    .slice(0, rows)
    .sort();
  const since = sinceOf(source);
  return indexedLayout(rows, source.sliceRows, (index) => {
    const root = uint32At(owners, index);
    return { index, root, ordinal: 0, timeMs: since(root), owner: rowAt(root) };
  });
}

/**
 * Decides how many rows a table has, and how many each owner has. Memory use grows with the users, not with the rows.
 */
export function layoutFor(source: RowLookup, table: TablePlan): Layout {
  const { size } = table;
  const { users } = source.blueprint;
  if (size.kind === 'perUser') return perUserLayout(source, table, size);
  if (size.kind === 'perParent') return perParentLayout(source, table, size);

  // Rounding down leaves at least one user without a row whenever the share is under 1.
  const wanted = size.kind === 'rows' ? size.rows : Math.floor(users.rows * size.share);
  const { rows: most, key } = capacityOf(source, table, false)(0);
  if (most < wanted && table.name === users.table) {
    throw new ColumnError(
      key?.narrowedBy ? [key.narrowedBy] : [],
      `${table.name} cannot have ${counted(wanted, 'user')}: ${key?.name} has room for ${formatNumber(most)}.`,
      `Give --users ${most} or fewer, or change the schema to allow more different values there.`,
    );
  }
  const rows = Math.min(wanted, most);
  return {
    ...(size.kind === 'rows' ? indexedLayout(rows, source.sliceRows) : oneToOne(source, table, rows)),
    limitedBy: rows < wanted ? key?.name : undefined,
  };
}
