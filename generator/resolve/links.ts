import type { ForeignKey } from '../../schemas/catalog.js';
import type { Link, Table } from '../blueprint.js';
import { isShared } from '../names.js';
import { type Draft, domainIn, linkOf, overrideOf } from './draft.js';
import { type Graph, isPersonal, originOf } from './graph.js';
import { staysInTenant, tenantLinkOf } from './tenants.js';

const SELF_NULLS = 0.5;
const OTHER_NULLS = 0.05;

/** Whether a table's rows are made in the order of time. */
function isInTimeOrder({ drafts }: Graph, table: string): boolean {
  let draft = drafts.get(table);
  while (draft?.spec.perParent) draft = drafts.get(draft.owner?.parent ?? '');
  return draft?.spec.perUser !== undefined;
}

function pickOf(graph: Graph, draft: Draft, key: ForeignKey, users: string): Pick<Link, 'pick' | 'through'> {
  const [{ name }, { parent, columns }] = [draft.table, key];
  if (key === draft.owner) return { pick: 'owner' };
  if (parent === name) return { pick: 'earlier' };
  if (draft.through.length > 0 && key === draft.links.find((link) => link.parent === users)) return { pick: 'user' };
  if (parent === users || !isPersonal(graph, parent, users) || !isPersonal(graph, name, users)) {
    // A row has the tenant, or the user, that its owner has under the same name.
    const owner = graph.drafts.get(draft.owner?.parent ?? '');
    const through =
      owner?.links.findIndex((other) => other.parent === parent && other.columns.join() === columns.join()) ?? -1;
    return through < 0 || parent === owner?.table.name || (parent !== users && isPersonal(graph, parent, users))
      ? { pick: 'any' }
      : { pick: 'inherited', through };
  }
  if (isShared(parent) && name !== users) return { pick: 'any' };
  // Following the time works only while rows are made in its order, and a key that others refer to is not.
  const isReferredTo = [...graph.drafts.values()].some(({ links }) =>
    links.some((link) => link.parent === name && link.parentColumns.some((column) => columns.includes(column))),
  );
  return { pick: isInTimeOrder(graph, name) && isInTimeOrder(graph, parent) && !isReferredTo ? 'current' : 'own' };
}

/** Whether the rows of another table belong to what a link picks. */
function isFollowed({ drafts }: Graph, { table }: Draft, key: ForeignKey): boolean {
  return [...drafts.values()].some(({ through }) =>
    through.some((step) => step.table === table.name && step.link.columns.every((name) => key.columns.includes(name))),
  );
}

/** Says how each of a table's foreign keys picks its parent's row, in the order of `draft.links`. */
export function linksFor(graph: Graph, draft: Draft, users: string): Link[] {
  const links = draft.links.map((key): Link => {
    const own = key.columns.filter((name) => linkOf(draft, name) === key);
    const nullable = own.every((name) => domainIn(draft, name).nulls !== 'never');
    const overrides = key.columns.map((name) => overrideOf(draft, name));
    const home = isFollowed(graph, draft, key) ? 'first' : key === tenantLinkOf(graph, draft) ? 'always' : undefined;
    const inTenant = staysInTenant(graph, draft, key);
    const isTenant = key.parent === graph.tenancy?.table && inTenant;
    const { pick, through } = home ? { pick: 'any' as const, through: undefined } : pickOf(graph, draft, key, users);
    const ownerIndex = draft.links.indexOf(draft.owner as ForeignKey);
    return {
      parent: key.parent,
      parentColumns: key.parentColumns,
      pick,
      through,
      home,
      inTenant,
      zipf: overrides.find((spec) => spec.references?.zipf !== undefined)?.references?.zipf ?? 1,
      nullable,
      nulls: nullable
        ? (overrides.find((spec) => spec.nulls !== undefined)?.nulls ??
          (pick === 'earlier'
            ? SELF_NULLS
            : pick === 'own' || pick === 'inherited' || home || isTenant
              ? 0
              : OTHER_NULLS))
        : 0,
      // Nobody follows or pays themselves.
      apart: pick === 'any' && !isTenant && key.parent === draft.owner?.parent ? { link: ownerIndex } : undefined,
    };
  });
  for (const { kind, less, greater } of draft.relations) {
    const [low, high] = [less, greater].map((name) => draft.links.indexOf(linkOf(draft, name) as ForeignKey)) as [
      number,
      number,
    ];
    if (low < 0 || high < 0) continue;
    const [base, other] =
      links[high]?.pick === 'owner' || (links[low]?.pick !== 'owner' && high < low) ? [high, low] : [low, high];
    const side = kind === 'differs' ? undefined : other === high ? 'after' : 'before';
    Object.assign(links[other] as Link, {
      pick: 'any',
      home: undefined,
      inTenant: links[other]?.inTenant && !side,
      apart: { link: base, side: side ?? links[other]?.apart?.side },
    });
    if (links[base]?.pick !== 'owner') Object.assign(links[base] as Link, { pick: 'any' });
  }
  return links;
}

/** A link that must pick a later row than another needs keys that rise with the rows, as integers do already. */
export function sortOrderedKeys(graph: Graph, tables: Table[]): void {
  for (const { parent, parentColumns } of tables.flatMap(({ links }) => links.filter(({ apart }) => apart?.side))) {
    const origins = parentColumns.map((column) => originOf(graph.drafts, { table: parent, column }));
    for (const { table, column } of origins) {
      const key = tables.find(({ name }) => name === table)?.columns.find(({ name }) => name === column);
      if (key?.make.uuid) key.rising = true;
    }
  }
}
