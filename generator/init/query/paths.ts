import { columnOf, isExcluded, type QuerySource } from '../../../database/query/model.js';
import type { QueryRoute } from '../../../database/query/routes.js';
import { columnsIn, type ForeignKey, isUniqueBy } from '../../../schemas/catalog.js';
import { isTenantName } from '../../names.js';
import { looksLikeHistory } from '../events.js';
import { undeclaredKey } from '../keys.js';
import type { DatasetPlan } from '../plan.js';
import type { SchemaGraph } from '../schema-graph.js';

/**
 * One equality of a join. `from` is a column of the table that the join starts from, and `to` is a column of the joined
 * table.
 */
interface JoinPair {
  from: string;
  to: string;
}

/** Says how a user is linked to the rows of a source. */
interface UserAccess {
  table: string;
  /**
   * The tables whose keys lead from the user to the rows, starting at the user. It is undefined if the user owns the
   * rows.
   */
  through?: string[];
}

const parentColumnOf = ({ columns, parentColumns }: ForeignKey, column: string): string =>
  parentColumns[columns.indexOf(column)] ?? '';

/** Follows the joins of a query from the user, and gives each table the owner that makes its join find rows. */
export class PathPlanner {
  /** The routes whose table has an owner. */
  readonly owned: QueryRoute[] = [];
  /**
   * The routes for which no key can be planned, because they, or the steps before them, are not equalities of columns.
   */
  readonly unplanned: QueryRoute[] = [];
  private readonly positions = new Map<QuerySource, UserAccess>();

  constructor(
    private readonly schema: SchemaGraph,
    private readonly plan: DatasetPlan,
  ) {}

  /** Plans one route. The earlier steps of the route must have been added first. */
  add(route: QueryRoute): void {
    const table = route.source.table.name;
    if (!this.schema.catalog.has(table)) return;
    const start = route.previous && this.positions.get(route.previous.source);
    const pairs = route.keys.flatMap(({ own, other }) => {
      const to = columnOf(own)?.column;
      const from = other ? columnOf(other)?.column : '';
      return to === undefined || from === undefined ? [] : { from, to };
    });
    if (pairs.length === 0 || (route.previous && !start)) {
      this.unplanned.push(route);
      return;
    }
    this.plan[isExcluded(route.source) ? 'sparse' : 'onPath'].add(table);
    this.positions.set(route.source, start ? this.join(route, start, pairs) : this.fromUser(route, pairs));
  }

  private get users(): string {
    return this.schema.users.table.name;
  }

  /**
   * Returns the column's foreign key if it is declared or confirmed. Otherwise it records a new key to the given
   * parent.
   */
  private linkTo(table: string, column: string, parent: string, key: string): ForeignKey {
    const known = this.schema.linkOn(table, column);
    return known && !this.schema.isGuessed(known)
      ? known
      : this.schema.confirm(table, undeclaredKey(column, parent, key));
  }

  private belongsToUsers(table: string): boolean {
    return table === this.users || this.plan.owners.has(table);
  }

  /** Makes the parent of `link` the owner of the route's table, unless that table already has a role in the plan. */
  private assignOwner(route: QueryRoute, link: ForeignKey, through?: string[]): UserAccess {
    const table = route.source.table.name;
    const { owners, shared } = this.plan;
    if (table !== this.users && table !== link.parent && !owners.has(table) && !shared.has(table)) {
      owners.set(table, { link, through });
      const parents = through ? [...through.slice(1), link.parent] : [];
      for (const [index, parent] of parents.entries())
        if (!shared.has(parent)) shared.set(parent, through?.slice(0, index + 1) ?? []);
    }
    if (owners.has(table)) this.owned.push(route);
    return { table };
  }

  /** Plans a table that the query compares directly with the user's id. */
  private fromUser(route: QueryRoute, pairs: JoinPair[]): UserAccess {
    const table = route.source.table.name;
    const id = this.schema.users.id ?? '';
    const links = pairs
      .filter(({ to }) => table !== this.users || to !== id)
      .map(({ to }) => this.linkTo(table, to, this.users, id));
    const [link] = links;
    // A declared key may lead to the users through another table, such as their profiles.
    if (link && link.parent !== this.users && !this.plan.owners.has(link.parent)) {
      const parentLink = this.schema.linkOn(link.parent, link.parentColumns[0] ?? '');
      if (parentLink?.parent === this.users) this.plan.owners.set(link.parent, { link: parentLink });
    }
    return link ? this.assignOwner(route, link) : { table };
  }

  /**
   * Picks the equality of a join that finds the rows. The other equalities usually only say that both sides have the
   * same tenant.
   */
  private mainPair(from: string, to: string, pairs: JoinPair[]): JoinPair {
    const { schema } = this;
    const score = (pair: JoinPair): number =>
      4 * Number(schema.linkOn(to, pair.to)?.parent === from || schema.linkOn(from, pair.from)?.parent === to) +
      2 * Number(isUniqueBy(schema.table(from), [pair.from]) || isUniqueBy(schema.table(to), [pair.to])) +
      Number(pair.from !== pair.to) / 2 +
      Number(!schema.linkOn(from, pair.from) && pair.from !== pair.to) -
      Number(isTenantName(pair.to));
    return pairs.reduce((a, b) => (score(b) > score(a) ? b : a));
  }

  /** Plans a table whose parent the user reaches by following foreign keys, such as the user's workspace. */
  private underParent(route: QueryRoute, link: ForeignKey, through: string[]): UserAccess {
    if (this.belongsToUsers(link.parent)) return this.assignOwner(route, link);
    // A parent that is reached through a history cannot be the user's own. For example, a user's many orders refer to
    // many products.
    const [first = this.users] = through;
    const isReachedThroughHistory =
      this.plan.events.includes(first) ||
      (first !== this.users &&
        looksLikeHistory(this.schema, first) &&
        !this.isUniquePerOwnerAndParent(first, through[1] ?? link.parent));
    if (!isReachedThroughHistory) return this.assignOwner(route, link, through);
    this.plan.children.set(route.source.table.name, link);
    return { table: route.source.table.name, through };
  }

  /** Whether a table has at most one row for each pair of its owner and a row of `parent`, as a membership has. */
  private isUniquePerOwnerAndParent(table: string, parent: string): boolean {
    const keys = this.schema
      .linksOf(table)
      .filter((link) => link.parent === parent || link === this.plan.owners.get(table)?.link);
    return isUniqueBy(
      this.schema.table(table),
      keys.flatMap(({ columns }) => columns),
    );
  }

  /**
   * Whether a column of a join other than `main` is in a unique key. Such a column cannot be copied from the joined
   * row.
   */
  private hasOtherUniqueColumn(table: string, pairs: JoinPair[], main: string): boolean {
    const keyed = this.schema.table(table).uniques.flatMap(({ parts }) => parts.flatMap(columnsIn));
    return pairs.some(({ from }) => from !== main && keyed.includes(from) && !isTenantName(from));
  }

  /** Plans a table that the query joins to a table that has been planned already. */
  private join(route: QueryRoute, start: UserAccess, pairs: JoinPair[]): UserAccess {
    const { schema } = this;
    const table = route.source.table.name;
    const { from, to } = this.mainPair(start.table, table, pairs);
    const fromLink = schema.linkOn(start.table, from);
    const toLink = schema.linkOn(table, to);
    const isCertain = (link: ForeignKey | undefined): link is ForeignKey =>
      link !== undefined && !schema.isGuessed(link);
    const onward = [...(start.through ?? []), start.table];

    const joinsParent = fromLink?.parent === table && parentColumnOf(fromLink, from) === to;
    const joinsChild = toLink?.parent === start.table && parentColumnOf(toLink, to) === from;
    const startIsKey = isUniqueBy(schema.table(start.table), [from]);
    const leadsToKey =
      !joinsChild && !startIsKey && !isCertain(fromLink) && !toLink && isUniqueBy(schema.table(table), [to]);
    // If several columns must match and no key is declared, the joined rows are generated from the rows that the join
    // starts from.
    const isMadeFromStart =
      pairs.length > 1 &&
      !isCertain(fromLink) &&
      !isCertain(toLink) &&
      !start.through &&
      route.unique &&
      this.hasOtherUniqueColumn(start.table, pairs, from);
    if (isMadeFromStart) {
      schema.dropGuesses((name, { columns }) => name === start.table && columns.includes(from));
      return this.assignOwner(route, this.linkTo(table, to, start.table, from));
    }
    if (joinsParent || leadsToKey) {
      if (table !== start.table) this.linkTo(start.table, from, table, to);
      return this.belongsToUsers(table) ? { table } : { table, through: onward };
    }
    // Both columns may refer to a third table.
    const common = joinsChild
      ? undefined
      : ([fromLink, toLink].find(isCertain) ?? (startIsKey && !fromLink ? undefined : (fromLink ?? toLink)));
    if (common && common.parent !== table && common.parent !== start.table) {
      const key = parentColumnOf(common, common === fromLink ? from : to);
      this.linkTo(start.table, from, common.parent, key);
      return this.underParent(route, this.linkTo(table, to, common.parent, key), onward);
    }
    if (table === start.table && from === to) return start;
    const link = this.linkTo(table, to, start.table, from);
    return start.through ? this.underParent(route, link, start.through) : this.assignOwner(route, link);
  }
}
