import type { User } from '../../schemas/population.js';
import { quote } from '../quote.js';
import {
  type Condition,
  enclosingBlocks,
  isKnown,
  type QueryBlock,
  type QueryModel,
  type QuerySource,
  readsUser,
  sourcesIn,
  type Term,
} from './model.js';
import { type RenderContext, renderSource, renderTerm } from './render.js';
import { type QueryRoute, stepsOf } from './routes.js';

// A probe is a statement that counts how many rows of one source a query finds, or how many of those rows the query's
// conditions keep.

const blocksIn = (term: Term): QueryBlock[] => [...(term.block ? [term.block] : []), ...term.args.flatMap(blocksIn)];

/** Writes the probes for one route. The route's path is the sources of all its steps. */
export class ProbeSql {
  /** The conditions that can remove rows of the route's source. A join comes before the conditions on what it joins. */
  readonly filters: Condition[];
  /**
   * The conditions on the path that cannot be counted, because they also use a value that comes from no table, such as
   * an aggregate, a function in FROM, or a column of a UNION that the path does not go through.
   */
  readonly unknownFilters: Condition[];
  private readonly steps: QueryRoute[];
  /** The blocks whose conditions apply to the route's rows. */
  private readonly blocks: Set<QueryBlock>;

  constructor(
    private readonly model: QueryModel,
    private readonly route: QueryRoute,
    private readonly context: RenderContext,
  ) {
    this.steps = stepsOf(route);
    // A condition outside a NOT EXISTS does not stop the query from reading the rows inside it.
    const enclosing = enclosingBlocks(route.source.block);
    const excluded = enclosing.findIndex(({ kind }) => kind === 'excluded');
    this.blocks = new Set(
      excluded >= 0
        ? enclosing.slice(0, excluded + 1)
        : this.steps.flatMap(({ source }) => enclosingBlocks(source.block)),
    );
    const conditions = model.conditions.filter(({ block }) => this.blocks.has(block));
    const known = conditions.filter(({ term }) => isKnown(term));
    this.filters = this.connected(known.filter((condition) => this.canFilter(condition)));
    this.unknownFilters = conditions.filter(
      (condition) =>
        (!known.includes(condition) || this.joinsOtherUnion(condition)) &&
        sourcesIn(condition.term).some((source) => this.isOnPath(source)),
    );
  }

  /** A statement that counts the rows that the route reaches for a user and that meet `filters`. */
  count(user: User, filters: Condition[]): string {
    const { source } = this.route;
    if (this.steps.length === 1) return `select count(*) ${this.fromWhere(filters, user)}`;
    const identity = source.table.primaryKey.length > 0 ? source.table.primaryKey.map(quote) : this.context.rowIdentity;
    const columns = identity.map((column) => `${source.alias}.${column}`).join(', ');
    return `select count(*) from (select distinct ${columns} ${this.fromWhere(filters, user)}) found`;
  }

  /** A statement that returns 1 if the route and its filters leave a row for any user, and otherwise 0. */
  anyRow(): string {
    return `select count(*) from (select 1 as found ${this.fromWhere(this.filters)} limit 1) found`;
  }

  private isOnPath(source: QuerySource): boolean {
    return this.steps.some((step) => step.source === source);
  }

  /** Whether a condition uses a UNION that is off the path. It has a copy for each arm, and only the first one counts. */
  private joinsOtherUnion({ arms }: Condition): boolean {
    const offPath = arms.filter((arm) => !this.blocks.has(arm));
    const isFirstOfOtherUnion = (arm: QueryBlock): boolean =>
      arm === arm.siblings?.[0] && !arm.siblings.some((sibling) => this.blocks.has(sibling));
    return offPath.length > 0 && offPath.every(isFirstOfOtherUnion);
  }

  /** Whether a source is in the query only through an outer join. Its columns are NULL if it has no match. */
  private isOptional(source: QuerySource): boolean {
    return !this.isOnPath(source) && !this.blocks.has(source.block);
  }

  /** Whether a probe can use a known condition from the route's blocks as a filter. */
  private canFilter(condition: Condition): boolean {
    const { term, arms } = condition;
    const isAlone = (source: QuerySource): boolean =>
      this.model.sources.every((other) => other === source || other.block !== source.block);
    return (
      arms.every((arm) => this.blocks.has(arm)) &&
      !blocksIn(term).some((inner) => this.blocks.has(inner)) &&
      !this.steps.some(({ conditions }) => conditions.includes(condition)) &&
      sourcesIn(term).every((source) => !this.isOptional(source) || isAlone(source))
    );
  }

  /** Selects and orders the conditions that are connected to the path, either directly or through each other. */
  private connected(conditions: Condition[]): Condition[] {
    const reached = new Set(this.steps.map(({ source }) => source));
    const ordered: Condition[] = [];
    for (;;) {
      const left = conditions.filter((condition) => !ordered.includes(condition));
      const isConnected = (source: QuerySource): boolean =>
        reached.has(source) || this.onTerms(source).some((term) => sourcesIn(term).some((other) => reached.has(other)));
      const next =
        left.find(({ term }) => sourcesIn(term).every((source) => reached.has(source))) ??
        left.find(({ term }) => sourcesIn(term).some(isConnected));
      if (!next) return ordered;
      ordered.push(next);
      for (const source of sourcesIn(next.term)) reached.add(source);
    }
  }

  /** The terms in the ON clause of an optional source that a probe can evaluate. */
  private onTerms(source: QuerySource): Term[] {
    const own = this.isOptional(source) ? this.model.conditions.filter(({ block }) => block === source.block) : [];
    return own
      .map(({ term }) => term)
      .filter((term) => isKnown(term) && sourcesIn(term).every((other) => other === source || !this.isOptional(other)));
  }

  private sourcesOffPath(term: Term): QuerySource[] {
    const needed = sourcesIn(term).flatMap((source) => [source, ...this.onTerms(source).flatMap(sourcesIn)]);
    return needed.filter((source) => !this.isOnPath(source));
  }

  /** The FROM and WHERE clauses of a probe. If no user is given, the tests on the user's id are left out. */
  private fromWhere(filters: Condition[], user?: User): string {
    const all = (terms: Term[], more: string[] = []): string => {
      const included = terms.filter((term) => user || !readsUser(term));
      return ['1 = 1', ...included.map((term) => `(${renderTerm(term, this.context, user)})`), ...more].join(' and ');
    };
    const from = (sources: QuerySource[]): string => {
      const table = (source: QuerySource): string => renderSource(source, this.context);
      const [first = '(select 1) as one_row', ...inner] = sources.filter((one) => !this.isOptional(one)).map(table);
      const outer = sources
        .filter((source) => this.isOptional(source))
        .map((source) => `left join ${table(source)} on ${all(this.onTerms(source))}`);
      return ['from', first, ...inner.map((one) => `join ${one} on 1 = 1`), ...outer].join(' ');
    };

    // Tables off the path are tested with EXISTS, because a join would multiply the rows of two histories.
    const terms = filters.map(({ term }) => term);
    const exists = this.components(terms).map(
      ({ sources, terms: own }) => `exists (select 1 ${from(sources)} where ${all(own)})`,
    );
    const onPath = terms.filter((term) => this.sourcesOffPath(term).length === 0);
    return `${from(this.steps.map(({ source }) => source))} where ${all([...this.steps.flatMap(({ tests }) => tests), ...onPath], exists)}`;
  }

  /** Groups the terms that use sources off the path, so that no two groups share a source. */
  private components(terms: Term[]): { sources: QuerySource[]; terms: Term[] }[] {
    let groups: { sources: QuerySource[]; terms: Term[] }[] = [];
    for (const term of terms) {
      const own = this.sourcesOffPath(term);
      if (own.length === 0) continue;
      const touched = groups.filter(({ sources }) => sources.some((source) => own.includes(source)));
      const sources = [...new Set([...touched.flatMap((group) => group.sources), ...own])];
      const merged = { sources, terms: [...touched.flatMap((group) => group.terms), term] };
      groups = [...groups.filter((group) => !touched.includes(group)), merged];
    }
    return groups;
  }
}
