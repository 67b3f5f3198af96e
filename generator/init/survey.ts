import { groupBy } from '../../base/arrays.js';
import { badInput } from '../../base/errors.js';
import { readManifest } from '../../database/manifest.js';
import type { DatabaseReader } from '../../database/reader.js';
import { generatedRowsCondition, hasRows } from '../../database/rows.js';
import type { UserQuery } from '../../database/sql/query.js';
import type { Catalog } from '../../schemas/catalog.js';
import type { DatasetSpec } from '../../schemas/dataset.js';
import type { Doubt, Survey, UndeclaredKey } from '../../schemas/survey.js';
import { isBookkeeping, isPersona, isTenantName } from '../names.js';
import { datasetOf } from './dataset.js';
import { type Ownership, ownerChainOf } from './owners.js';
import { type DatasetPlan, guessPlan } from './plan.js';
import { SchemaGraph } from './schema-graph.js';
import { findUserTable, otherUserTables, userIdIn } from './users.js';

/** A doubt names at most this number of alternatives. */
const MAX_ALTERNATIVES = 4;

/** Lists the tables that contain rows which cliffgate did not write. */
async function tablesHoldingRows(reader: DatabaseReader, catalog: Catalog): Promise<string[]> {
  const written = new Map(Object.entries((await readManifest(reader))?.tables ?? {}));
  const holding: string[] = [];
  for (const name of catalog.keys()) {
    const seeded = written.get(name)?.seeded;
    if (written.has(name) && !seeded) continue;
    if (await hasRows(reader, name, seeded && `not (${generatedRowsCondition(reader, seeded)})`)) holding.push(name);
  }
  return holding;
}

/** Lists the doubts about how the event tables are linked to the users. */
function pathDoubts(schema: SchemaGraph, { events, owners }: DatasetPlan): Doubt[] {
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

function planFromNames(
  catalog: Catalog,
  userTable: string | undefined,
): { schema: SchemaGraph; plan: DatasetPlan; doubts: Doubt[] } {
  const users = findUserTable(catalog, userTable);
  const schema = new SchemaGraph(catalog, { table: users, id: userIdIn(catalog, users) });
  const plan = guessPlan(schema);
  const others = userTable === undefined ? otherUserTables(catalog, users).slice(0, MAX_ALTERNATIVES) : [];
  const doubts: Doubt[] = [];
  if (others.length > 0) doubts.push({ code: 'users', table: users.name, others });
  if (plan.events.length > 0)
    doubts.push({ code: 'events', tables: plan.events, others: plan.runnersUp.slice(0, MAX_ALTERNATIVES) });
  return { schema, plan, doubts };
}

/** Lists the undeclared foreign keys that became a `references` entry of the dataset. */
function undeclaredKeysIn(schema: SchemaGraph, { tables }: DatasetSpec): UndeclaredKey[] {
  return Object.entries(tables).flatMap(([table, { columns = {} }]) =>
    schema.undeclaredKeysOf(table).flatMap((link) => {
      const [column = ''] = link.columns;
      return columns[column]?.references && !columns[column].references.with
        ? { table, column, parent: link.parent, isGuessed: schema.isGuessed(link) }
        : [];
    }),
  );
}

/** Returns the tables on the search path, and the tables that their foreign keys need. */
function ownSchemaOf(reader: DatabaseReader, catalog: Catalog): Catalog {
  const names = new Set([...catalog.keys()].filter((name) => reader.pathOf(name).length === 1));
  for (const name of names) for (const key of catalog.get(name)?.foreignKeys ?? []) names.add(key.parent);
  return new Map([...catalog].filter(([name]) => names.has(name)));
}

/** Infers a dataset from a schema. With queries it covers the tables that they need, and without queries every table. */
export async function survey(
  reader: DatabaseReader,
  fullCatalog: Catalog,
  userTable?: string,
  queries: UserQuery[] = [],
): Promise<Survey> {
  const catalog = new Map(
    [...(reader.isConfinedToSchema && queries.length === 0 ? ownSchemaOf(reader, fullCatalog) : fullCatalog)].filter(
      ([name]) => !isBookkeeping(name),
    ),
  );
  if (catalog.size === 0)
    throw badInput(
      `${reader.label} has no tables.`,
      'Run your migrations first. To use the reference dataset instead, run "cliffgate gen" without a config.',
    );
  const holdingRows = await tablesHoldingRows(reader, catalog);
  const { schema, plan, doubts } =
    queries.length > 0
      ? await (await import('./query/plan.js')).planFromQueries(reader, catalog, queries, { userTable, holdingRows })
      : planFromNames(catalog, userTable);
  const dataset = datasetOf(schema, plan, holdingRows);
  return {
    dataset,
    keys: undeclaredKeysIn(schema, dataset),
    holdingRows: holdingRows.filter((name) => plan.tables.has(name)),
    doubts: [...(dataset.events ? [] : [{ code: 'no-events' as const }]), ...doubts, ...pathDoubts(schema, plan)],
  };
}
