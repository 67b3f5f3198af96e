import { at, firstIndex } from '../../base/arrays.js';
import { streamOf } from '../../values/random.js';
import type { Table, Through } from '../blueprint.js';
import { type Row, rowAt, type Source } from './row.js';

/** The rows that the rows of a per-user table belong to. */
export interface Owners {
  /** Undefined for a user who has none, and so can have no row. */
  first(user: number): Row | undefined;
  of(user: number, ordinal: number, timeMs: number): Row;
}

/** Of a table with more rows than this for each user, only each user's first rows are kept in memory. */
const KEPT_PER_USER = 8;

/** Each root's rows in order. Memory follows the number of users, and not the number of events. */
export function ownedRowsFor(source: Source, table: string): Row[][] {
  const { rows, slices, slice } = source.layout(table);
  const { users } = source.blueprint;
  const most = rows <= KEPT_PER_USER * users.rows ? Number.POSITIVE_INFINITY : KEPT_PER_USER;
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

/** Follows a row of the first table through each link in turn. */
export function followerOf(source: Source, through: Through[]): (row: Row | undefined) => Row | undefined {
  const { tables } = source.blueprint;
  const pickers = through.map(({ table, link }) =>
    source.picker(tables.find(({ name }) => name === table) as Table, link),
  );
  return (start) => pickers.reduce((row, pick) => row && pick(row), start);
}

export function ownersFor(source: Source, table: Table): Owners {
  const { users, seed } = source.blueprint;
  const parent = table.links.find(({ pick }) => pick === 'owner')?.parent ?? '';
  if (parent === users.table) return { first: rowAt, of: rowAt };
  if (table.through.length > 0) {
    const start = at(table.through, 0).table;
    const firsts = start === users.table ? undefined : source.byRoot(start, 'first');
    const follow = followerOf(source, table.through);
    const first = (user: number): Row | undefined => follow(firsts ? firsts[user] : rowAt(user));
    return { first, of: (user) => first(user) as Row };
  }
  const owned = source.ownedRows(parent);
  const stream = streamOf(seed, table.name, 'owners');
  return {
    first: (user) => owned[user]?.[0],
    // A row goes to one of the owners that exist by then. The nth gets about 1/n of what the first does.
    of(user, ordinal, timeMs) {
      const rows = at(owned, user);
      const existing = firstIndex(1, rows.length, (index) => at(rows, index).timeMs > timeMs);
      return at(rows, Math.floor((existing + 1) ** stream(user, ordinal)) - 1);
    },
  };
}
