import { entryOf, sumOf } from '../../base/arrays.js';
import type { User } from '../../schemas/population.js';
import type { QueryConnection, QueryFailure } from '../connections.js';
import type { Condition, QueryModel } from './model.js';
import { ProbeSql } from './probe-sql.js';
import { type RenderContext, renderTerm, withoutAliases } from './render.js';
import type { QueryRoute } from './routes.js';

/** How many rows a query finds in one source. Each list has one count for each user, in the order of the users. */
export interface RouteCounts {
  route: QueryRoute;
  rows: number[];
  /** How many of those rows also meet the query's conditions. */
  passing: number[];
}

/** Thrown when the database fails to run a probe. */
export class ProbeFailed extends Error {
  constructor(readonly failure: QueryFailure) {
    super(failure.message);
  }
}

export const total = (counts: number[]): number => sumOf(counts, Number);

/** Runs probes to count what a query finds. Its connection is of the same kind as the one that runs the query. */
export class Prober {
  /** The conditions that the database could not evaluate outside the query. They are assumed to keep every row. */
  private readonly untested = new Set<Condition>();
  private readonly cachedCounts = new Map<string, number[]>();
  private readonly sqlByRoute = new Map<QueryRoute, ProbeSql>();

  constructor(
    private readonly connection: QueryConnection,
    private readonly model: QueryModel,
    private readonly context: RenderContext,
    private readonly signal?: AbortSignal,
  ) {}

  rows(route: QueryRoute, users: User[]): Promise<number[]> {
    return this.count(this.sqlFor(route), users, []);
  }

  async countRoute(route: QueryRoute, users: User[]): Promise<RouteCounts> {
    const sql = this.sqlFor(route);
    const rows = await this.rows(route, users);
    const passing =
      total(rows) === 0
        ? rows
        : ((await this.tryCount(sql, users, sql.filters)) ?? (await this.stepByStep(sql, users)).at(-1)?.passing);
    return { route, rows, passing: passing ?? rows };
  }

  /** Finds the condition that removes the largest share of the rows that remain after the conditions before it. */
  async strictest({ route, rows }: RouteCounts, users: User[]): Promise<Condition | undefined> {
    const steps = await this.stepByStep(this.sqlFor(route), users);
    const shares = steps.map(({ passing }, index) => total(passing) / total(steps[index - 1]?.passing ?? rows));
    return steps[shares.indexOf(Math.min(...shares))]?.condition;
  }

  async matchesAnyone(route: QueryRoute): Promise<boolean> {
    const [found] = await this.runProbes([this.sqlFor(route).anyRow()]).catch(() => []);
    return found === 1;
  }

  /** The conditions on a route's rows that the probes could not apply when they counted those rows. */
  uncounted(route: QueryRoute): Condition[] {
    return [...this.untested, ...this.sqlFor(route).unknownFilters];
  }

  /**
   * Whether the query returns the same number of rows and the same first row for all these users. A value that is the
   * user's own id is ignored.
   */
  async givesSameResult(users: User[]): Promise<boolean> {
    const results = new Set<string>();
    for (const user of users) {
      if (!this.model.statement || this.signal?.aborted) return false;
      const outcome = await this.connection.runSql(renderTerm(this.model.statement, this.context, user));
      if ('kind' in outcome) return false;
      const first = outcome.rows === 0 ? [] : (JSON.parse(outcome.first) as unknown[]);
      results.add(JSON.stringify([outcome.rows, first.filter((value) => String(value) !== user.id)]));
      if (results.size > 1) return false;
    }
    return true;
  }

  private sqlFor(route: QueryRoute): ProbeSql {
    return entryOf(this.sqlByRoute, route, () => new ProbeSql(this.model, route, this.context));
  }

  /** Adds the filters one at a time, until no row is left. */
  private async stepByStep(sql: ProbeSql, users: User[]): Promise<{ condition: Condition; passing: number[] }[]> {
    const steps: { condition: Condition; passing: number[] }[] = [];
    for (const condition of sql.filters) {
      const passing = await this.tryCount(sql, users, [...steps.map((step) => step.condition), condition]);
      if (!passing) this.untested.add(condition);
      else steps.push({ condition, passing });
      if (passing && total(passing) === 0) break;
    }
    return steps;
  }

  /** Counts rows, or returns undefined if the database rejects the statement. */
  private tryCount(sql: ProbeSql, users: User[], filters: Condition[]): Promise<number[] | undefined> {
    return this.count(sql, users, filters).catch((error: unknown) => {
      if (error instanceof ProbeFailed && ['invalid', 'failed'].includes(error.failure.kind)) return undefined;
      throw error;
    });
  }

  private count(sql: ProbeSql, users: User[], filters: Condition[]): Promise<number[]> {
    return this.runProbes(users.map((user) => sql.count(user, filters)));
  }

  private async runProbes(counts: string[]): Promise<number[]> {
    const statement = `select ${counts.map((count) => `(${count})`).join(', ')}`;
    const signature = withoutAliases(statement);
    const known = this.cachedCounts.get(signature);
    if (known) return known;
    if (this.signal?.aborted) throw new ProbeFailed({ kind: 'lost', code: '', message: 'the run was interrupted' });
    const outcome = await this.connection.runSql(statement);
    if ('kind' in outcome) throw new ProbeFailed(outcome);
    const numbers = (JSON.parse(outcome.first) as unknown[]).map(Number);
    this.cachedCounts.set(signature, numbers);
    return numbers;
  }
}
