import { badInput } from '../../base/errors.js';
import type { LinkRef, TablePlan } from '../blueprint.js';
import { caveatsOf } from './caveats.js';
import { columnsFor } from './columns.js';
import type { Draft } from './draft.js';
import type { Graph } from './graph.js';
import { addKeys } from './keys.js';
import { linksFor } from './links.js';
import { periodOf } from './periods.js';
import type { SizeEstimate } from './sizes.js';
import { tenantSourceOf } from './tenants.js';

function throughOf({ drafts }: Graph, { table, through }: Draft): LinkRef[] {
  return through.map((step) => {
    const links = drafts.get(step.table)?.links ?? [];
    const link = links.findIndex(
      ({ parent, columns }) => parent === step.link.parent && columns.join() === step.link.columns.join(),
    );
    if (link >= 0) return { table: step.table, link };
    throw badInput(
      `${table.name} is reached through ${step.table}, and gen does not fill that table's key to ${step.link.parent}.`,
      `Put both tables in the config, and give --users to add new users. Or make ${table.name} a perParent.`,
    );
  });
}

/** Turns a finished draft into the plan of its table: its columns, links, period and unique keys. */
export function planTable(graph: Graph, draft: Draft, { size, estimate }: SizeEstimate, users: string): TablePlan {
  const table: TablePlan = {
    name: draft.table.name,
    size,
    columns: columnsFor(graph, draft),
    links: linksFor(graph, draft, users),
    through: throughOf(graph, draft),
    tenant: tenantSourceOf(graph, draft.table.name),
    keys: [],
    indexes: draft.created ? [draft.table.primaryKey, ...draft.table.indexes] : draft.table.indexes,
    period: periodOf(draft),
    created: draft.created ? draft.table : undefined,
  };
  addKeys(graph, draft, table, estimate);
  for (const caveat of caveatsOf(draft, table)) draft.warn(caveat);
  return table;
}
