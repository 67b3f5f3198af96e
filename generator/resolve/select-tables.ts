import { badInput } from '../../base/errors.js';
import { linksOf, ownerLinkOf, tableNamed, throughLinksOf, userIdOf } from '../../database/links.js';
import type { Catalog, CatalogTable } from '../../schemas/catalog.js';
import { type DatasetSpec, ownerColumn } from '../../schemas/dataset.js';
import { choicesOf } from '../../values/generators.js';
import { ColumnError } from '../error-context.js';
import type { DatabaseState } from './database-state.js';
import { type Draft, draftFromTypes, overrideOf } from './draft.js';
import type { Graph } from './graph.js';

const ALL_OF_UNICODE = 0x10ffff;

export interface SelectionOptions {
  /** The database's tables, and those that will be created. */
  catalog: Catalog;
  dataset: DatasetSpec;
  endMs: number;
  /** The tables that gen will create. */
  created: Set<string>;
  /** The tables that already hold rows and will get more. */
  extended: Set<string>;
  warn(message: string): void;
}

function startDraft(table: CatalogTable, { catalog, dataset, endMs, created, warn }: SelectionOptions): Draft {
  const isUsers = table.name === dataset.users.table;
  const spec = dataset.tables[table.name] ?? {};
  const column = ownerColumn(spec);
  if (isUsers && (column ?? spec.rows ?? spec.time) !== undefined)
    throw badInput(
      `dataset.tables.${table.name} is the users' table, and can only have columns here.`,
      'Set "rows" and "since" under dataset.users instead.',
    );
  const links = linksOf(catalog, dataset, table);
  const owner = ownerLinkOf(dataset, table.name, links);
  if (!owner && column !== undefined)
    throw new ColumnError(
      [{ table: table.name, column }],
      `${table.name}.${column} refers to its own table, so it cannot name the owner of a row.`,
      'Name another column in the config.',
    );
  const time = isUsers ? dataset.users.since : spec.time;
  const required = [...(owner?.columns ?? []), time, isUsers ? userIdOf(catalog, dataset) : undefined];
  const through = throughLinksOf(catalog, dataset, table.name);
  const draft = draftFromTypes(table, endMs, required);
  return { ...draft, spec, links, owner, through, time, created: created.has(table.name), warn };
}

/**
 * The config may list the keys of existing rows as a column's choices. The database checks those keys, so the link is
 * not needed.
 */
function dropListedLinks({ existing }: Graph, draft: Draft): void {
  draft.links = draft.links.filter(
    (link) =>
      link === draft.owner ||
      !existing.has(link.parent) ||
      !link.columns.every((name) => choicesOf(overrideOf(draft, name))),
  );
}

/**
 * Divides the config's tables and their parents into two groups: the tables that get rows, each with a new draft, and
 * the existing tables that new rows only refer to.
 */
export async function selectTables(state: DatabaseState, options: SelectionOptions): Promise<Graph> {
  const { catalog, dataset, extended } = options;
  const graph: Graph = { catalog, drafts: new Map(), existing: new Map() };
  const { drafts, existing } = graph;
  const { maxCodePoint = ALL_OF_UNICODE } = state.reader ?? {};
  if (maxCodePoint < ALL_OF_UNICODE) graph.maxCodePoint = maxCodePoint;

  const isLeftAlone = async (name: string): Promise<boolean> =>
    state.catalog.has(name) && !extended.has(name) && (await state.holdsRows(name));
  for (const name of new Set([dataset.users.table, ...Object.keys(dataset.tables)])) {
    if (await isLeftAlone(name)) existing.set(name, new Map());
    else drafts.set(name, startDraft(tableNamed(catalog, name, 'dataset.tables'), options));
  }
  if (drafts.size === 0)
    throw badInput(
      'There is nothing to fill: every table of the config holds rows already.',
      'Give --users to add new users, or run stress, cliff or gate on the existing rows.',
    );
  for (const draft of drafts.values()) {
    for (const { parent } of draft.links)
      if (!drafts.has(parent) && (await isLeftAlone(parent))) existing.set(parent, new Map());
    dropListedLinks(graph, draft);
  }
  return graph;
}
