import { badInput } from '../../base/errors.js';
import type { ForeignKey } from '../../schemas/catalog.js';
import type { LinkPlan, TablePlan } from '../blueprint.js';
import { isShared } from '../names.js';
import { type Draft, domainIn, linkOf, overrideOf } from './draft.js';
import { belongsToUsers, type Graph, originOf } from './graph.js';
import { curveOf, linkProfileOf } from './profiled-columns.js';
import { isClustered } from './rhythms.js';
import { staysInTenant, tenantLinkOf } from './tenants.js';

/** The default shares of nulls in a nullable link: to an earlier row of the same table, and to another table. */
const SELF_NULLS = 0.5;
const OTHER_NULLS = 0.05;

/** Whether a table's rows are generated in time order. */
function isInTimeOrder({ drafts }: Graph, table: string): boolean {
  let draft = drafts.get(table);
  while (draft?.spec.perParent) draft = drafts.get(draft.owner?.parent ?? '');
  return draft?.spec.perUser !== undefined && !isClustered(draft);
}

function pickOf(graph: Graph, draft: Draft, key: ForeignKey, users: string): Pick<LinkPlan, 'pick' | 'through'> {
  const { name } = draft.table;
  const { parent, columns } = key;
  if (key === draft.owner) return { pick: 'owner' };
  if (parent === name) return { pick: 'earlier' };
  if (draft.through.length > 0 && key === draft.links.find((link) => link.parent === users)) return { pick: 'user' };
  if (parent === users || !belongsToUsers(graph, parent, users) || !belongsToUsers(graph, name, users)) {
    // If the owner has a foreign key with the same columns, such as a tenant or a user, the row inherits its value.
    const owner = graph.drafts.get(draft.owner?.parent ?? '');
    const through =
      owner?.links.findIndex((other) => other.parent === parent && other.columns.join() === columns.join()) ?? -1;
    return through < 0 || parent === owner?.table.name || (parent !== users && belongsToUsers(graph, parent, users))
      ? { pick: 'any' }
      : { pick: 'inherited', through };
  }
  if (isShared(parent) && name !== users) return { pick: 'any' };
  // `current` works only if rows are requested in time order. That is not so when other tables refer to this key.
  const isReferredTo = [...graph.drafts.values()].some(({ links }) =>
    links.some((link) => link.parent === name && link.parentColumns.some((column) => columns.includes(column))),
  );
  return { pick: isInTimeOrder(graph, name) && isInTimeOrder(graph, parent) && !isReferredTo ? 'current' : 'own' };
}

/** Whether this link is on the `through` path of another table, whose rows belong to the row that the link picks. */
function isOnThroughPath({ drafts }: Graph, { table }: Draft, key: ForeignKey): boolean {
  return [...drafts.values()].some(({ through }) =>
    through.some((step) => step.table === table.name && step.link.columns.every((name) => key.columns.includes(name))),
  );
}

function defaultNulls(pick: LinkPlan['pick'], isAssigned: boolean): number {
  if (pick === 'earlier') return SELF_NULLS;
  return pick === 'own' || pick === 'inherited' || isAssigned ? 0 : OTHER_NULLS;
}

/** The config's `zipf` and `repeat` each win over the profile. */
function popularityOf({ like }: Graph, draft: Draft, key: ForeignKey, users: string): LinkPlan['popularity'] {
  const specs = key.columns.map((name) => overrideOf(draft, name));
  const profile = linkProfileOf(draft, key);
  const zipf = specs.find((spec) => !(spec.guess && profile?.ranks) && spec.references?.zipf !== undefined)?.references
    ?.zipf;
  const share = specs.find((spec) => spec.references?.repeat !== undefined)?.references?.repeat;
  if (share !== undefined && !draft.spec.perUser)
    throw badInput(
      `dataset.tables.${draft.table.name} has a reference with "repeat", but is not a perUser table.`,
      'Leave "repeat" out, or give the table a perUser.',
    );
  const items = key.parent === users ? like?.activity.users : like?.rows[key.parent];
  const curve = profile && zipf === undefined ? curveOf(profile, items) : undefined;
  const repeats = share === undefined ? profile?.repeats : [{ minRows: 0, share }];
  return curve || repeats ? { curve, zipf, repeats } : undefined;
}

/** Plans how each foreign key of a table picks its parent row. The result is in the order of `draft.links`. */
export function linksFor(graph: Graph, draft: Draft, users: string): LinkPlan[] {
  const links = draft.links.map((key): LinkPlan => {
    const own = key.columns.filter((name) => linkOf(draft, name) === key);
    const nullable = own.every((name) => domainIn(draft, name).nulls !== 'never');
    const overrides = key.columns.map((name) => overrideOf(draft, name));
    const assignByUser = isOnThroughPath(graph, draft, key)
      ? 'first'
      : key === tenantLinkOf(graph, draft)
        ? 'always'
        : undefined;
    const inTenant = staysInTenant(graph, draft, key);
    const isTenant = key.parent === graph.tenancy?.table && inTenant;
    const { pick, through } = assignByUser
      ? { pick: 'any' as const, through: undefined }
      : pickOf(graph, draft, key, users);
    const ownerIndex = draft.links.indexOf(draft.owner as ForeignKey);
    return {
      parent: key.parent,
      parentColumns: key.parentColumns,
      pick,
      through,
      assignByUser,
      inTenant,
      zipf: overrides.find((spec) => spec.references?.zipf !== undefined)?.references?.zipf ?? 1,
      popularity: popularityOf(graph, draft, key, users),
      nullable,
      nulls: nullable
        ? (overrides.find((spec) => spec.nulls !== undefined)?.nulls ??
          (assignByUser || isTenant ? undefined : linkProfileOf(draft, key)?.nulls) ??
          defaultNulls(pick, assignByUser !== undefined || isTenant))
        : 0,
      // A second link to the owner's table avoids the owner, because users do not follow or pay themselves.
      distinctFrom:
        pick === 'any' && !isTenant && key.parent === draft.owner?.parent ? { link: ownerIndex } : undefined,
    };
  });
  applyRelations(draft, links);
  return links;
}

/** If a constraint says that two links differ or are ordered, one link is made to pick relative to the other. */
function applyRelations(draft: Draft, links: LinkPlan[]): void {
  const linkIndexOf = (column: string): number => draft.links.indexOf(linkOf(draft, column) as ForeignKey);
  for (const { kind, less, greater } of draft.relations) {
    const low = linkIndexOf(less);
    const high = linkIndexOf(greater);
    if (low < 0 || high < 0) continue;
    const [base, other] =
      links[high]?.pick === 'owner' || (links[low]?.pick !== 'owner' && high < low) ? [high, low] : [low, high];
    const side = kind === 'differs' ? undefined : other === high ? 'after' : 'before';
    Object.assign(links[other] as LinkPlan, {
      pick: 'any',
      assignByUser: undefined,
      inTenant: links[other]?.inTenant && !side,
      distinctFrom: { link: base, side: side ?? links[other]?.distinctFrom?.side },
    });
    if (links[base]?.pick !== 'owner') Object.assign(links[base] as LinkPlan, { pick: 'any' });
  }
}

/**
 * If a link must pick a later row than another link, the parent's keys must ascend with its rows. Integer keys already
 * do, and this function makes UUID keys do so too.
 */
export function makeOrderedKeysAscend(graph: Graph, tables: TablePlan[]): void {
  for (const { parent, parentColumns } of tables.flatMap(({ links }) =>
    links.filter(({ distinctFrom }) => distinctFrom?.side),
  )) {
    const origins = parentColumns.map((column) => originOf(graph.drafts, { table: parent, column }));
    for (const { table, column } of origins) {
      const key = tables.find(({ name }) => name === table)?.columns.find(({ name }) => name === column);
      if (key?.generator.uuid) key.ascending = true;
    }
  }
}
