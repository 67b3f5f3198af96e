import { columnOf, isExcluded, type Source } from '../../../database/query/model.js';
import type { Route } from '../../../database/query/routes.js';
import { columnsIn, type ForeignKey, isUniqueBy } from '../../../schemas/catalog.js';
import { isTenantName } from '../../names.js';
import { looksLikeHistory } from '../events.js';
import { undeclaredKey } from '../keys.js';
import type { Plan } from '../plan.js';
import type { Schema } from '../schema.js';

// Gives each table on a query's way from the user the owner that makes its join find rows.

/** A column of the table that a join starts from, and the column of the joined table that equals it. */
interface Pair {
  from: string;
  to: string;
}

/** How a user gets to the rows of a source. */
interface Position {
  table: string;
  /** Absent where the rows are the user's own. Otherwise the tables whose keys lead to them, the user's own first. */
  through?: string[];
}

const keyOf = ({ columns, parentColumns }: ForeignKey, column: string): string =>
  parentColumns[columns.indexOf(column)] ?? '';

export class PathPlanner {
  /** The routes that gave their table its owner, or that lead to such a table. */
  readonly owned: Route[] = [];
  /** The routes whose test is no equality of columns, so that no key can be planned for it. */
  readonly unplanned: Route[] = [];
  private readonly positions = new Map<Source, Position>();

  constructor(
    private readonly schema: Schema,
    private readonly plan: Plan,
  ) {}

  /** A route's earlier steps must have been added. */
  add(route: Route): void {
    const table = route.source.table.name;
    if (!this.schema.catalog.has(table)) return;
    const start = route.previous && this.positions.get(route.previous.source);
    const pairs = route.keys.flatMap(({ own, other }) => {
      const [to, from] = [columnOf(own)?.column, other ? columnOf(other)?.column : ''];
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

  /** The column's declared key, or else a key to the given parent. */
  private linkTo(table: string, column: string, parent: string, key: string): ForeignKey {
    const known = this.schema.linkOn(table, column);
    return known && !this.schema.isGuessed(known)
      ? known
      : this.schema.confirm(table, undeclaredKey(column, parent, key));
  }

  private isPersonal(table: string): boolean {
    return table === this.users || this.plan.owners.has(table);
  }

  private own(route: Route, link: ForeignKey, through?: string[]): Position {
    const table = route.source.table.name;
    const { owners, shared } = this.plan;
    if (table !== this.users && table !== link.parent && !owners.has(table) && !shared.has(table)) {
      owners.set(table, { link, through });
      for (const [place, parent] of [...(through?.slice(1) ?? []), ...(through ? [link.parent] : [])].entries())
        if (!shared.has(parent)) shared.set(parent, through?.slice(0, place + 1) ?? []);
    }
    if (owners.has(table)) this.owned.push(route);
    return { table };
  }

  private fromUser(route: Route, pairs: Pair[]): Position {
    const table = route.source.table.name;
    const id = this.schema.users.id ?? '';
    const links = pairs
      .filter(({ to }) => table !== this.users || to !== id)
      .map(({ to }) => this.linkTo(table, to, this.users, id));
    const [link] = links;
    // A declared key may lead to the users through a table such as their profiles.
    if (link && link.parent !== this.users && !this.plan.owners.has(link.parent)) {
      const upper = this.schema.linkOn(link.parent, link.parentColumns[0] ?? '');
      if (upper?.parent === this.users) this.plan.owners.set(link.parent, { link: upper });
    }
    return link ? this.own(route, link) : { table };
  }

  /** Of the pairs of a join, the one that finds the rows. The others only say that both sides have the same tenant. */
  private mainPair(from: string, to: string, pairs: Pair[]): Pair {
    const { schema } = this;
    const score = (pair: Pair): number =>
      4 * Number(schema.linkOn(to, pair.to)?.parent === from || schema.linkOn(from, pair.from)?.parent === to) +
      2 * Number(isUniqueBy(schema.table(from), [pair.from]) || isUniqueBy(schema.table(to), [pair.to])) +
      Number(pair.from !== pair.to) / 2 +
      Number(!schema.linkOn(from, pair.from) && pair.from !== pair.to) -
      Number(isTenantName(pair.to));
    return pairs.reduce((a, b) => (score(b) > score(a) ? b : a));
  }

  /** Rows that belong to a row which the start refers to, such as a workspace. */
  private under(route: Route, link: ForeignKey, through: string[]): Position {
    if (this.isPersonal(link.parent)) return this.own(route, link);
    // Each of a user's many orders names a product, so that product cannot be the user's own.
    const [first = this.users] = through;
    const isMany =
      this.plan.events.includes(first) ||
      (first !== this.users &&
        looksLikeHistory(this.schema, first) &&
        !this.joinsOnce(first, through[1] ?? link.parent));
    if (!isMany) return this.own(route, link, through);
    this.plan.children.set(route.source.table.name, link);
    return { table: route.source.table.name, through };
  }

  private joinsOnce(table: string, parent: string): boolean {
    const keys = this.schema
      .linksOf(table)
      .filter((link) => link.parent === parent || link === this.plan.owners.get(table)?.link);
    return isUniqueBy(
      this.schema.table(table),
      keys.flatMap(({ columns }) => columns),
    );
  }

  /** Whether another column of a join is in a unique key, and so cannot be copied from the joined row. */
  private countsRows(table: string, pairs: Pair[], main: string): boolean {
    const keyed = this.schema.table(table).uniques.flatMap(({ parts }) => parts.flatMap(columnsIn));
    return pairs.some(({ from }) => from !== main && keyed.includes(from) && !isTenantName(from));
  }

  private join(route: Route, start: Position, pairs: Pair[]): Position {
    const { schema } = this;
    const table = route.source.table.name;
    const { from, to } = this.mainPair(start.table, table, pairs);
    const [ours, theirs] = [schema.linkOn(start.table, from), schema.linkOn(table, to)];
    const isSure = (link: ForeignKey | undefined): link is ForeignKey => link !== undefined && !schema.isGuessed(link);
    const onward = [...(start.through ?? []), start.table];

    const isUp = ours?.parent === table && keyOf(ours, from) === to;
    const isDown = theirs?.parent === start.table && keyOf(theirs, to) === from;
    const startIsKey = isUniqueBy(schema.table(start.table), [from]);
    const leadsToKey = !isDown && !startIsKey && !isSure(ours) && !theirs && isUniqueBy(schema.table(table), [to]);
    // Where several columns must agree and no key is declared, the joined rows are made from those that the join starts at.
    const isMadeFromStart =
      pairs.length > 1 &&
      !isSure(ours) &&
      !isSure(theirs) &&
      !start.through &&
      route.unique &&
      this.countsRows(start.table, pairs, from);
    if (isMadeFromStart) {
      schema.dropGuesses((name, { columns }) => name === start.table && columns.includes(from));
      return this.own(route, this.linkTo(table, to, start.table, from));
    }
    if (isUp || leadsToKey) {
      if (table !== start.table) this.linkTo(start.table, from, table, to);
      return this.isPersonal(table) ? { table } : { table, through: onward };
    }
    // Both columns hold the key of a third table.
    const common = isDown
      ? undefined
      : ([ours, theirs].find(isSure) ?? (startIsKey && !ours ? undefined : (ours ?? theirs)));
    if (common && common.parent !== table && common.parent !== start.table) {
      const key = keyOf(common, common === ours ? from : to);
      this.linkTo(start.table, from, common.parent, key);
      return this.under(route, this.linkTo(table, to, common.parent, key), onward);
    }
    if (table === start.table && from === to) return start;
    const link = this.linkTo(table, to, start.table, from);
    return start.through ? this.under(route, link, start.through) : this.own(route, link);
  }
}
