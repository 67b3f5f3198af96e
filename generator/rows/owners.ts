import { at, firstIndex } from '../../base/arrays.js';
import { streamOf } from '../../values/random.js';
import type { LinkRef, TablePlan } from '../blueprint.js';
import { type Row, type RowLookup, rowAt } from './row.js';

/** Finds the owner row of each row of a `perUser` table. */
export interface OwnerLookup {
  /** The user's first owner row. It is undefined if the user has none, and that user then gets no rows. */
  first(user: number): Row | undefined;
  /** The owner of the user's row with this ordinal and time. */
  of(user: number, ordinal: number, timeMs: number): Row;
}

/** If a table averages more rows per user than this, only this many rows of each user are kept in memory. */
const MAX_ROWS_PER_USER = 8;

/** Lists the rows of each root, in order. Memory use grows with the users, not with the events. */
export function ownedRowsFor(source: RowLookup, table: string): Row[][] {
  const { rows, slices, slice } = source.layout(table);
  const { users } = source.blueprint;
  const most = rows <= MAX_ROWS_PER_USER * users.rows ? Number.POSITIVE_INFINITY : MAX_ROWS_PER_USER;
  const found = new Array<Row[]>(users.rows);
  for (let index = 0; index < slices; index++) {
    for (const row of slice(index)) {
      const own = found[row.root];
      if (!own) found[row.root] = [row];
      else if (own.length < most) own.push(row);
    }
  }
  return found;
}

/**
 * Returns a function that starts at a row of the first table, follows each link in turn, and gives the row that it
 * reaches.
 */
export function linkFollowerOf(source: RowLookup, through: LinkRef[]): (row: Row | undefined) => Row | undefined {
  const { tables } = source.blueprint;
  const pickers = through.map(({ table, link }) =>
    source.picker(tables.find(({ name }) => name === table) as TablePlan, link),
  );
  return (start) => pickers.reduce((row, pick) => row && pick(row), start);
}

export function ownersFor(source: RowLookup, table: TablePlan): OwnerLookup {
  const { users, seed } = source.blueprint;
  const parent = table.links.find(({ pick }) => pick === 'owner')?.parent ?? '';
  if (parent === users.table) return { first: rowAt, of: rowAt };
  if (table.through.length > 0) {
    const start = at(table.through, 0).table;
    const firstRows = start === users.table ? undefined : source.byRoot(start, 'first');
    const follow = linkFollowerOf(source, table.through);
    const first = (user: number): Row | undefined => follow(firstRows ? firstRows[user] : rowAt(user));
    return { first, of: (user) => first(user) as Row };
  }
  const owned = source.ownedRows(parent);
  const stream = streamOf(seed, table.name, 'owners');
  return {
    first: (user) => owned[user]?.[0],
    // A row goes to one of the user's owners that exist at the row's time. The nth owner gets about 1/n as many rows as
    // the first.
    of(user, ordinal, timeMs) {
      const rows = at(owned, user);
      const existing = firstIndex(1, rows.length, (index) => at(rows, index).timeMs > timeMs);
      return at(rows, Math.floor((existing + 1) ** stream(user, ordinal)) - 1);
    },
  };
}
