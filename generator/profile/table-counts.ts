import { at, sumOf, uint32At } from '../../base/arrays.js';
import type { Counts } from '../../schemas/table-profile.js';
import { profileCounts } from './counts.js';

const ROUNDS = 4;

/**
 * Gives the users of several event tables their rows, from the heaviest user to the lightest. Each table keeps its own
 * distribution, and the counts are dealt out so that their sums come close to `total` too, if it is known. This is the rearrangement
 * algorithm: each table in turn gives its largest counts to the users who lack the most.
 */
export function eventCountsOf(total: Counts | undefined, tables: Counts[], users: number): Uint32Array[] {
  const sorted = tables.map((table) => profileCounts(table, users));
  if (!total || tables.length <= 1) return sorted;
  const wanted = profileCounts(total, users);
  const rowsOf = ({ activity }: Counts): number => activity.events;
  const dealt = tables.map((table) =>
    Float64Array.from(wanted, (count) => (count * rowsOf(table)) / sumOf(tables, rowsOf)),
  );
  const lacking = new Float64Array(users);
  for (let round = 0; round < ROUNDS; round++) {
    for (const [table, own] of dealt.entries()) {
      for (let user = 0; user < users; user++)
        lacking[user] = uint32At(wanted, user) - sumOf(dealt, (other) => (other === own ? 0 : at(other, user)));
      const order = Uint32Array.from(wanted.keys()).sort((a, b) => at(lacking, b) - at(lacking, a) || a - b);
      for (const [place, user] of order.entries()) own[user] = uint32At(at(sorted, table), place);
    }
  }
  return dealt.map((own) => Uint32Array.from(own));
}
