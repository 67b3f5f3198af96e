import type { User } from '../../schemas/population.js';
import { quote } from '../quote.js';
import {
  type Block,
  type Condition,
  isKnown,
  lineageOf,
  type QueryModel,
  readsUser,
  type Source,
  sourcesIn,
  type Term,
} from './model.js';
import { type Dialect, renderSource, renderTerm } from './render.js';
import { type Route, stepsOf } from './routes.js';

// Statements that count how many rows of one source a query finds, and how many of those its conditions keep.

const blocksIn = (term: Term): Block[] => [...(term.block ? [term.block] : []), ...term.args.flatMap(blocksIn)];

/** Writes the statements for one route. */
export class ProbeSql {
  /** The conditions that can remove rows of the route's source. A join comes before the conditions on what it joins. */
  readonly filters: Condition[];
  /** The conditions on its path that also read something other than a table, such as a function in FROM or an aggregate. */
  readonly unknownFilters: Condition[];
  private readonly steps: Route[];
  /** The blocks whose conditions hold for the route's rows. */
  private readonly blocks: Set<Block>;

  constructor(
    private readonly model: QueryModel,
    private readonly route: Route,
    private readonly dialect: Dialect,
  ) {
    this.steps = stepsOf(route);
    // What lies outside a NOT EXISTS does not keep the query from reading the rows inside it.
    const lineage = lineageOf(route.source.block);
    const excluded = lineage.findIndex(({ kind }) => kind === 'excluded');
    this.blocks = new Set(
      excluded >= 0 ? lineage.slice(0, excluded + 1) : this.steps.flatMap(({ source }) => lineageOf(source.block)),
    );
    this.filters = this.connected(model.conditions.filter((condition) => this.applies(condition)));
    this.unknownFilters = model.conditions.filter(
      ({ term, block }) =>
        !isKnown(term) && this.blocks.has(block) && sourcesIn(term).some((source) => this.isOnPath(source)),
    );
  }

  /** The rows that the route reaches for a user and that meet `filters`. */
  count(user: User, filters: Condition[]): string {
    const { source } = this.route;
    if (this.steps.length === 1) return `select count(*) ${this.rows(filters, user)}`;
    const identity = source.table.primaryKey.length > 0 ? source.table.primaryKey.map(quote) : this.dialect.rowIdentity;
    const columns = identity.map((column) => `${source.alias}.${column}`).join(', ');
    return `select count(*) from (select distinct ${columns} ${this.rows(filters, user)}) found`;
  }

  /** 1 if the route and its filters leave a row for anyone at all, and otherwise 0. */
  anyRow(): string {
    return `select count(*) from (select 1 as found ${this.rows(this.filters)} limit 1) found`;
  }

  private isOnPath(source: Source): boolean {
    return this.steps.some((step) => step.source === source);
  }

  /** A source that only an outer join brings in. It is null where it has no match. */
  private isOptional(source: Source): boolean {
    return !this.isOnPath(source) && !this.blocks.has(source.block);
  }

  private applies(condition: Condition): boolean {
    const { term, block, arms } = condition;
    const isAlone = (source: Source): boolean =>
      this.model.sources.every((other) => other === source || other.block !== source.block);
    return (
      isKnown(term) &&
      [block, ...arms].every((one) => this.blocks.has(one)) &&
      !blocksIn(term).some((inner) => this.blocks.has(inner)) &&
      !this.steps.some(({ conditions }) => conditions.includes(condition)) &&
      sourcesIn(term).every((source) => !this.isOptional(source) || isAlone(source))
    );
  }

  /** Those conditions that are tied to the path, directly or through each other. */
  private connected(conditions: Condition[]): Condition[] {
    const reached = new Set(this.steps.map(({ source }) => source));
    const ordered: Condition[] = [];
    for (;;) {
      const left = conditions.filter((condition) => !ordered.includes(condition));
      const isTied = (source: Source): boolean =>
        reached.has(source) || this.onTerms(source).some((term) => sourcesIn(term).some((other) => reached.has(other)));
      const next =
        left.find(({ term }) => sourcesIn(term).every((source) => reached.has(source))) ??
        left.find(({ term }) => sourcesIn(term).some(isTied));
      if (!next) return ordered;
      ordered.push(next);
      for (const source of sourcesIn(next.term)) reached.add(source);
    }
  }

  /** The ON of an optional source, as far as it can be evaluated. */
  private onTerms(source: Source): Term[] {
    const own = this.isOptional(source) ? this.model.conditions.filter(({ block }) => block === source.block) : [];
    return own
      .map(({ term }) => term)
      .filter((term) => isKnown(term) && sourcesIn(term).every((other) => other === source || !this.isOptional(other)));
  }

  private sourcesOffPath(term: Term): Source[] {
    const needed = sourcesIn(term).flatMap((source) => [source, ...this.onTerms(source).flatMap(sourcesIn)]);
    return needed.filter((source) => !this.isOnPath(source));
  }

  /** FROM and WHERE. Without a user, the tests on the user's id are left out. */
  private rows(filters: Condition[], user?: User): string {
    const all = (terms: Term[], more: string[] = []): string => {
      const kept = terms.filter((term) => user || !readsUser(term));
      return ['1 = 1', ...kept.map((term) => `(${renderTerm(term, this.dialect, user)})`), ...more].join(' and ');
    };
    const from = (sources: Source[]): string => {
      const table = (source: Source): string => renderSource(source, this.dialect);
      const [first = '(select 1) as one_row', ...inner] = sources.filter((one) => !this.isOptional(one)).map(table);
      const outer = sources
        .filter((source) => this.isOptional(source))
        .map((source) => `left join ${table(source)} on ${all(this.onTerms(source))}`);
      return ['from', first, ...inner.map((one) => `join ${one} on 1 = 1`), ...outer].join(' ');
    };

    // The other tables are tested with EXISTS, so that two histories in one query are not multiplied.
    const terms = filters.map(({ term }) => term);
    const exists = this.components(terms).map(
      ({ sources, terms: own }) => `exists (select 1 ${from(sources)} where ${all(own)})`,
    );
    const onPath = terms.filter((term) => this.sourcesOffPath(term).length === 0);
    return `${from(this.steps.map(({ source }) => source))} where ${all([...this.steps.flatMap(({ tests }) => tests), ...onPath], exists)}`;
  }

  /** The terms on sources off the path, in groups that share no source. */
  private components(terms: Term[]): { sources: Source[]; terms: Term[] }[] {
    let groups: { sources: Source[]; terms: Term[] }[] = [];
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
