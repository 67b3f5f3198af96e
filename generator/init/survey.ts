import { groupBy } from '../../base/arrays.js';
import { badInput } from '../../base/errors.js';
import type { DatabaseReader } from '../../database/engine.js';
import { readManifest } from '../../database/manifest.js';
import { hasRows, ownRows } from '../../database/rows.js';
import type { UserQuery } from '../../database/sql/query.js';
import type { Catalog } from '../../schemas/catalog.js';
import type { Doubt, Survey } from '../../schemas/survey.js';
import { isBookkeeping, isPersona, isTenantName } from '../names.js';
import { type Ownership, ownerChainOf } from './owners.js';
import { guessPlan, type Plan } from './plan.js';
import { datasetOf } from './roles.js';
import { Schema } from './schema.js';
import { findUserTable, otherUserTables, userIdIn } from './users.js';

/** Of each kind of doubt, the alternatives that are named. */
const MAX_NAMED = 4;

async function tablesHoldingRows(reader: DatabaseReader, catalog: Catalog): Promise<string[]> {
  const written = new Map(Object.entries((await readManifest(reader))?.tables ?? {}));
  const holding: string[] = [];
  for (const name of catalog.keys()) {
    const seeded = written.get(name)?.seeded;
    if (written.has(name) && !seeded) continue;
    if (await hasRows(reader, name, seeded && `not (${ownRows(reader, seeded)})`)) holding.push(name);
  }
  return holding;
}

/** The doubts about how the event tables reach the users. */
function pathDoubts(schema: Schema, { events, owners }: Plan): Doubt[] {
  const steps = [...new Set(events.flatMap((name) => ownerChainOf(owners, name)))].map((table) => ({
    table,
    ...(owners.get(table) as Ownership),
  }));
  const shared = steps.filter(({ link, through }) => through && (!isPersona(link.parent) || isTenantName(link.parent)));
  const keys = steps.flatMap(({ table, link }) =>
    schema.isGuessed(link) ? { table, column: link.columns.join(), parent: link.parent, isGuessed: true } : [],
  );
  return [
    ...[...groupBy(shared, ({ link }) => link.parent)].map(
      ([parent, [first]]): Doubt => ({ code: 'shared-parent', table: first?.table ?? '', parent }),
    ),
    ...(keys.length > 0 ? [{ code: 'owners' as const, keys }] : []),
  ];
}

function guess(catalog: Catalog, userTable: string | undefined): { schema: Schema; plan: Plan; doubts: Doubt[] } {
  const users = findUserTable(catalog, userTable);
  const schema = new Schema(catalog, { table: users, id: userIdIn(catalog, users) });
  const plan = guessPlan(schema);
  const others = userTable === undefined ? otherUserTables(catalog, users).slice(0, MAX_NAMED) : [];
  const doubts: Doubt[] = [];
  if (others.length > 0) doubts.push({ code: 'users', table: users.name, others });
  if (plan.events.length > 0)
    doubts.push({ code: 'events', tables: plan.events, others: plan.runnersUp.slice(0, MAX_NAMED) });
  return { schema, plan, doubts };
}

/** Makes a dataset for a schema: for the tables that some queries read, or without queries for all of them. */
export async function survey(
  reader: DatabaseReader,
  whole: Catalog,
  userTable?: string,
  queries: UserQuery[] = [],
): Promise<Survey> {
  const catalog = new Map([...whole].filter(([name]) => !isBookkeeping(name)));
  if (catalog.size === 0)
    throw badInput(
      `${reader.label} has no tables.`,
      'Run your migrations first. "cliffgate gen" writes the reference dataset without a config.',
    );
  const holdingRows = await tablesHoldingRows(reader, catalog);
  const { schema, plan, doubts } =
    queries.length > 0
      ? await (await import('./query/plan.js')).planFromQueries(reader, catalog, queries, { userTable, holdingRows })
      : guess(catalog, userTable);
  const dataset = datasetOf(schema, plan, holdingRows);
  const keys = Object.entries(dataset.tables).flatMap(([table, { columns = {} }]) =>
    schema.undeclaredKeysOf(table).flatMap((link) => {
      const [column = ''] = link.columns;
      return columns[column]?.references && !columns[column].references.with
        ? { table, column, parent: link.parent, isGuessed: schema.isGuessed(link) }
        : [];
    }),
  );
  return {
    dataset,
    keys,
    holdingRows: holdingRows.filter((name) => plan.tables.has(name)),
    doubts: [...(dataset.events ? [] : [{ code: 'no-events' as const }]), ...doubts, ...pathDoubts(schema, plan)],
  };
}
