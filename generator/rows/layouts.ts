import { wholeAt } from '../../base/arrays.js';
import { badInput } from '../../base/errors.js';
import { counted, formatNumber } from '../../base/quantities.js';
import { permutation, randomOf } from '../../values/random.js';
import type { Table } from '../blueprint.js';
import { perParentLayout } from './children.js';
import { capacityOf } from './digits.js';
import { perUserLayout, sinceOf } from './per-user.js';
import { type Layout, type Row, rowAt, type Source } from './row.js';

/** A table whose rows can be had one by one. */
export function listed(rows: number, sliceRows: number, at: (index: number) => Row = rowAt): Layout {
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

function oneToOne(source: Source, table: Table, rows: number): Layout {
  const { users, seed } = source.blueprint;
  const owners = permutation(users.rows, randomOf(seed, table.name, 'users'))
    .slice(0, rows)
    .sort();
  const since = sinceOf(source);
  return listed(rows, source.sliceRows, (index) => {
    const root = wholeAt(owners, index);
    return { index, root, ordinal: 0, timeMs: since(root), owner: rowAt(root) };
  });
}

/** Decides how many rows a table and each of its owners has. Memory follows the number of users. */
export function layoutFor(source: Source, table: Table): Layout {
  const { size } = table;
  const { users } = source.blueprint;
  if (size.kind === 'perUser') return perUserLayout(source, table, size);
  if (size.kind === 'perParent') return perParentLayout(source, table, size);

  // Rounding down leaves at least one user without a row whenever the share is under 1.
  const wanted = size.kind === 'rows' ? size.rows : Math.floor(users.rows * size.share);
  const { rows: most, key } = capacityOf(source, table, false)(0);
  if (most < wanted && table.name === users.table) {
    throw badInput(
      `${table.name} cannot have ${counted(wanted, 'user')}: ${key} has room for ${formatNumber(most)}.`,
      `Give --users ${most} or fewer, or make more room there.`,
    );
  }
  const rows = Math.min(wanted, most);
  return {
    ...(size.kind === 'rows' ? listed(rows, source.sliceRows) : oneToOne(source, table, rows)),
    limitedBy: rows < wanted ? key : undefined,
  };
}
