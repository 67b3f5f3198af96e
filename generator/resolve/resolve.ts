import type { Reader } from '../../database/engine.js';
import { linksOf, ownerLinkOf, pathToUsers, tableNamed, userIdOf } from '../../database/links.js';
import type { Catalog, CatalogTable } from '../../schemas/catalog.js';
import { type DatasetSpec, eventTables, ownerColumn } from '../../schemas/dataset.js';
import { badInput } from '../../schemas/errors.js';
import { counted, DAY_MS, formatNumber } from '../../schemas/quantities.js';
import type { Blueprint, KeptRows, Table } from '../blueprint.js';
import { PINNED_USERS } from '../power-law.js';
import { caveatsOf } from './caveats.js';
import { columnsFor } from './columns.js';
import { applyConstraints } from './constraints.js';
import { ANYTHING, domainOf } from './domain.js';
import type { Draft } from './draft.js';
import { dropImplied, dropParentless, type Graph, narrowParents, settleOverlaps, writingOrder } from './graph.js';
import { readKept } from './kept.js';
import { addImpliedKeys, addKeys } from './keys.js';
import { linksFor, sortOrderedKeys } from './links.js';
import { lookalikeWarnings } from './misnamed.js';
import { periodOf, settlePeriods } from './periods.js';
import { DEFAULT_USERS, type Scale, type Sized, sizeTables } from './sizes.js';
import { completeCatalog } from './tables.js';

export interface Order extends Scale {
  dataset: DatasetSpec;
  seed: number;
  endMs: number;
}

/** The database as `gen` finds it, less what an earlier `gen` wrote and this one replaces. */
export interface Ground {
  /** Absent where the database is yet to be created. */
  reader?: Reader;
  catalog: Catalog;
  holdsRows(table: string): Promise<boolean>;
}

function startDraft(
  catalog: Catalog,
  table: CatalogTable,
  { dataset, endMs }: Order,
  rest: Pick<Draft, 'created' | 'warn'>,
): Draft {
  const isUsers = table.name === dataset.users.table;
  const spec = dataset.tables[table.name] ?? {};
  if (isUsers && (ownerColumn(spec) ?? spec.rows ?? spec.time) !== undefined)
    throw badInput(
      `dataset.tables.${table.name} is the users' table, and can only have columns here.`,
      'Set its rows and since under dataset.users.',
    );
  const links = linksOf(catalog, dataset, table);
  const owner = ownerLinkOf(dataset, table.name, links);
  if (!owner && ownerColumn(spec) !== undefined)
    throw badInput(
      `${table.name}.${ownerColumn(spec)} refers to its own table, so it cannot say whose a row is.`,
      'Name another column in the config.',
    );
  const time = isUsers ? dataset.users.since : spec.time;
  const needed = [...(owner?.columns ?? []), time, isUsers ? userIdOf(catalog, dataset) : undefined];
  const domains = new Map(
    table.columns.map((column) => [
      column.name,
      domainOf({ ...column, nullable: column.nullable && !needed.includes(column.name) }),
    ]),
  );
  const todayMs = Math.floor(Date.now() / DAY_MS) * DAY_MS;
  return {
    table,
    spec,
    links,
    owner,
    time,
    domains,
    uniques: table.uniques,
    relations: [],
    firsts: new Map(),
    todayMs,
    endMs,
    ...rest,
  };
}

function countUsers(order: Order, kept: KeptRows | undefined): number {
  const { table, rows } = order.dataset.users;
  if (kept && ((order.users ?? kept.rows) !== kept.rows || kept.rows < PINNED_USERS)) {
    throw badInput(
      `${table} already holds ${counted(kept.rows, 'user')}, and gen adds no row to a table that has some.`,
      kept.rows < PINNED_USERS
        ? 'Empty it, and add your own users again after gen.'
        : 'Empty it, or leave out --users to give those users a history.',
    );
  }
  const users = kept?.rows ?? order.users ?? order.like?.activity.users ?? rows ?? DEFAULT_USERS;
  if (users < PINNED_USERS)
    throw badInput(`A dataset cannot have ${formatNumber(users)} users.`, `Give --users ${PINNED_USERS} or more.`);
  return users;
}

/** Joins a spec with what the database says, and settles how every row will be made. It writes nothing. */
export async function resolve(
  ground: Ground,
  order: Order,
): Promise<{ blueprint: Blueprint; warnings: string[]; leftAlone: string[] }> {
  const { dataset, seed, endMs, like } = order;
  const usersTable = dataset.users.table;
  const { catalog, created } = completeCatalog(ground.catalog, dataset);
  const warnings = new Set(lookalikeWarnings(ground.catalog, dataset, created));
  const graph: Graph = { catalog, drafts: new Map(), kept: new Map() };
  const holdsRows = async (name: string): Promise<boolean> =>
    ground.catalog.has(name) && (await ground.holdsRows(name));

  for (const name of new Set([usersTable, ...Object.keys(dataset.tables)])) {
    if (await holdsRows(name)) graph.kept.set(name, new Map());
    else
      graph.drafts.set(
        name,
        startDraft(catalog, tableNamed(catalog, name, 'dataset.tables'), order, {
          created: created.has(name),
          warn: (text) => warnings.add(text),
        }),
      );
  }
  const drafts = [...graph.drafts.values()];
  if (drafts.length === 0)
    throw badInput(
      'There is nothing to fill: every table of the config holds rows already.',
      'Empty the tables, or run stress, cliff or gate on the rows that are there.',
    );
  for (const { parent } of drafts.flatMap(({ links }) => links))
    if (!graph.drafts.has(parent) && (await holdsRows(parent))) graph.kept.set(parent, new Map());
  const [userId, events] = [userIdOf(catalog, dataset), eventTables(dataset)];
  for (const table of events) pathToUsers(catalog, dataset, table);
  graph.kept.get(usersTable)?.set(userId, ANYTHING);

  for (const draft of drafts) {
    dropImplied(graph, draft);
    applyConstraints(draft);
    dropParentless(graph, draft);
  }
  for (const draft of drafts) settleOverlaps(graph, draft, usersTable);
  const ordered = writingOrder(graph);
  for (const draft of drafts) narrowParents(graph, draft);
  for (const draft of drafts) addImpliedKeys(graph, draft, draft.table.name === usersTable ? userId : undefined);
  settlePeriods(drafts, graph.drafts.get(usersTable));

  const kept: Blueprint['kept'] = new Map();
  for (const [name, asked] of graph.kept) {
    if (asked.size > 0)
      kept.set(
        name,
        await readKept(
          ground.reader as Reader,
          tableNamed(catalog, name, ''),
          asked,
          name === usersTable ? dataset.users : undefined,
        ),
      );
  }
  const users = { table: usersTable, rows: countUsers(order, kept.get(usersTable)), since: dataset.users.since };
  const indirect = like && events.find((table) => !dataset.tables[table]?.perUser);
  if (indirect)
    throw badInput(
      `--like sets each user's events, and ${indirect} is no perUser table.`,
      'Take it out of dataset.events.',
    );
  const sizes = sizeTables({ users, events, kept, scale: order, drafts: ordered });

  const tables = ordered.map((draft): Table => {
    const { name } = draft.table;
    const { size, estimate } = sizes.get(name) as Sized;
    const table: Table = {
      name,
      size,
      columns: columnsFor(graph, draft),
      links: linksFor(graph, draft, usersTable),
      keys: [],
      indexes: draft.created ? [draft.table.primaryKey, ...draft.table.indexes] : draft.table.indexes,
      period: periodOf(draft),
      created: draft.created ? draft.table : undefined,
    };
    addKeys(graph, draft, table, estimate);
    for (const caveat of caveatsOf(draft, table)) warnings.add(caveat);
    return table;
  });
  sortOrderedKeys(graph, tables);
  const late = kept
    .get(usersTable)
    ?.columns.get(users.since ?? '')
    ?.filter((since) => Number(since) >= endMs).length;
  if (late)
    warnings.add(
      `${counted(late, 'user')} of ${usersTable} joined after the data ends, so their events come before that. A later --end avoids it.`,
    );
  return {
    blueprint: { users, tables, kept, events, like, seed, endMs },
    warnings: [...warnings],
    leftAlone: [...graph.kept.keys()],
  };
}
