import { at, uint32At } from '../base/arrays.js';
import { counted, formatNumber } from '../base/quantities.js';
import { describeActivity } from '../schemas/activity.js';
import type { GenerateSummary } from '../schemas/generated.js';
import { totalCountsOf } from '../schemas/profile.js';
import type { Warning } from '../schemas/result.js';
import type { TablePlan } from './blueprint.js';
import { forTable } from './error-context.js';
import { unlikeFigures } from './profile/differences.js';
import { linkFollowerOf, ownersFor } from './rows/owners.js';
import type { Row } from './rows/row.js';
import type { RowSource } from './rows/source.js';

function forEachRow(source: RowSource, table: string, visit: (row: Row) => void): void {
  const { slices, slice } = source.layout(table);
  for (let index = 0; index < slices; index++) for (const row of slice(index)) visit(row);
}

/**
 * Follows a table's owners upwards, and returns the highest table that still has an owner. That may be the table
 * itself.
 */
function topTableOf(source: RowSource, name: string): TablePlan {
  const table = source.table(name);
  const parent = table.links.find(({ pick }) => pick === 'owner')?.parent;
  const isOwned = source.blueprint.tables.some(({ name: other, size }) => other === parent && size.kind !== 'rows');
  return isOwned && parent !== undefined ? topTableOf(source, parent) : table;
}

/** Counts a workspace's rows for each of its members, and not only for the user whom the rows were made for. */
function countForMembers(source: RowSource, table: TablePlan, made: Uint32Array): Uint32Array {
  const owners = ownersFor(source, table);
  const byOwner = new Map<number | undefined, number>();
  for (const [user, count] of made.entries()) {
    const owner = count > 0 ? owners.first(user)?.index : undefined;
    byOwner.set(owner, (byOwner.get(owner) ?? 0) + count);
  }
  const seen = new Uint32Array(made.length);
  const counted = new Set<string>();
  const follow = linkFollowerOf(source, table.through);
  forEachRow(source, at(table.through, 0).table, (row) => {
    const owner = follow(row)?.index;
    if (counted.has(`${row.root} ${owner}`)) return;
    counted.add(`${row.root} ${owner}`);
    seen[row.root] = uint32At(seen, row.root) + (byOwner.get(owner) ?? 0);
  });
  return seen;
}

function eventsByUser(source: RowSource, tables: string[]): Uint32Array {
  const events = new Uint32Array(source.blueprint.users.rows);
  for (const table of tables) {
    const { counts } = source.layout(table);
    const made = counts ?? new Uint32Array(events.length);
    if (!counts)
      forEachRow(source, table, ({ root }) => {
        made[root] = uint32At(made, root) + 1;
      });
    const top = topTableOf(source, table);
    const seen = top.through.length > 0 ? countForMembers(source, top, made) : made;
    for (const [user, count] of seen.entries()) events[user] = uint32At(events, user) + count;
  }
  return events;
}

/**
 * Lays out every table and generates its first row, so that mistakes in the dataset are found before anything is
 * written.
 */
export function makeFirstRows(source: RowSource): void {
  for (const { name } of source.blueprint.tables) {
    forTable(name, () => {
      const { slices, slice } = source.layout(name);
      source.cells(name, slices > 0 ? slice(0).slice(0, 1) : []);
    });
  }
}

/** Describes the rows that a source will generate, and warns if they differ from what was requested. */
export function summarise(source: RowSource): Pick<GenerateSummary, 'rows' | 'eventTables' | 'activity' | 'warnings'> {
  const { tables, events, like } = source.blueprint;
  const warnings: Warning[] = [];
  makeFirstRows(source);
  for (const { name } of tables) {
    const { rows, limitedBy, counts } = source.layout(name);
    const most = counts ? `, at most ${formatNumber(counts.reduce((a, b) => Math.max(a, b)))} for one user` : '';
    if (limitedBy)
      warnings.push({
        code: 'rows-held-back',
        message: `${name} gets ${counted(rows, 'row')}${most}. That is fewer than requested, because of ${limitedBy}.`,
      });
  }
  const eventTables = events.filter((table) => tables.some(({ name }) => name === table));
  const activity = describeActivity(eventsByUser(source, eventTables).sort());
  if (eventTables.length === 0)
    warnings.push({
      code: 'no-events',
      message:
        'No table that gen fills holds events, so no user is heavier than another. Add perUser to a table in the config.',
    });
  const wanted = like && totalCountsOf(like, events);
  const unlike = wanted ? unlikeFigures(activity, wanted.activity) : [];
  if (unlike.length > 0)
    warnings.push({
      code: 'unlike-profile',
      message: `With ${counted(activity.users, 'user')} in these tables, the data cannot match the profile: ${unlike.join('; ')}.`,
    });
  return {
    rows: Object.fromEntries(tables.map(({ name }) => [name, source.layout(name).rows])),
    eventTables,
    activity,
    warnings,
  };
}
