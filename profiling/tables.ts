import { DAY_MS } from '../base/quantities.js';
import type { TableProfile } from '../schemas/table-profile.js';
import { describeColumns } from './columns.js';
import { describeCounts } from './counts.js';
import { describeHistories } from './histories.js';
import type { ProfiledTable } from './table.js';

export interface DescribedTable {
  name: string;
  profile: TableProfile;
  endMs?: number;
}

export async function describeTable(table: ProfiledTable, keepsValues: boolean): Promise<DescribedTable> {
  const { name, rows, users } = table;
  const columns = await describeColumns(table, keepsValues);
  if (!users) return { name, profile: { rows, columns } };
  const { time, heavy, repeats, endMs } = await describeHistories(table, users);
  for (const [column, profile] of Object.entries(columns)) profile.repeats = repeats.get(column);
  return { name, endMs, profile: { rows, perUser: describeCounts(users.counts.events), time, heavy, columns } };
}

/** Counts every table's ages from the newest row of the event tables, which `gen` moves to its end date. */
export function endingTogether(tables: DescribedTable[], events: string[]): Record<string, TableProfile> {
  const ends = tables.flatMap(({ name, endMs }) => (events.includes(name) ? (endMs ?? []) : []));
  return Object.fromEntries(
    tables.map(({ name, profile, endMs = 0 }) => {
      const toDays = Math.max(0, Math.max(...ends) - endMs) / DAY_MS;
      const days = (value: number): number => Number(value.toPrecision(6));
      const time = profile.time && {
        ...profile.time,
        fromDays: days(toDays + profile.time.fromDays),
        toDays: days(toDays),
      };
      return [name, { ...profile, time }];
    }),
  );
}
