import { sumOf } from '../../base/arrays.js';
import type { User } from '../../schemas/population.js';
import type { QueryConnection, QueryFailure } from '../engine.js';
import type { Condition, QueryModel } from './model.js';
import { ProbeSql } from './probe-sql.js';
import { type Dialect, renderTerm, withoutAliases } from './render.js';
import type { Route } from './routes.js';

/** What a query finds in one source for some users, in their order. */
export interface Reach {
  route: Route;
  rows: number[];
  /** Of those rows, the ones that meet the query's conditions. */
  passing: number[];
}

/** The database did not answer a probe. */
export class ProbeFailed extends Error {
  constructor(readonly failure: QueryFailure) {
    super(failure.message);
  }
}

export const total = (counts: number[]): number => sumOf(counts, Number);

/** Asks the database what a query finds, on a connection like the query's own. */
export class Prober {
  /** The conditions that the database could not evaluate apart from the query. They are taken to pass. */
  readonly untested = new Set<Condition>();
  private readonly answers = new Map<string, number[]>();

  constructor(
    private readonly connection: QueryConnection,
    private readonly model: QueryModel,
    private readonly dialect: Dialect,
    private readonly signal?: AbortSignal,
  ) {}

  rows(route: Route, users: User[]): Promise<number[]> {
    return this.count(this.sqlFor(route), users, []);
  }

  async reach(route: Route, users: User[]): Promise<Reach> {
    const sql = this.sqlFor(route);
    const rows = await this.rows(route, users);
    const passing =
      total(rows) === 0
        ? rows
        : ((await this.tryCount(sql, users, sql.filters)) ?? (await this.stepByStep(sql, users)).at(-1)?.passing);
    return { route, rows, passing: passing ?? rows };
  }

  /** The condition that removes the largest share of the rows that the conditions before it leave. */
  async strictest({ route, rows }: Reach, users: User[]): Promise<Condition | undefined> {
    const steps = await this.stepByStep(this.sqlFor(route), users);
    const shares = steps.map(({ passing }, index) => total(passing) / total(steps[index - 1]?.passing ?? rows));
    return steps[shares.indexOf(Math.min(...shares))]?.condition;
  }

  async matchesAnyone(route: Route): Promise<boolean> {
    const [found] = await this.ask([this.sqlFor(route).anyRow()]).catch(() => []);
    return found === 1;
  }

  /** The conditions on a route's rows that no count includes. */
  uncounted(route: Route): Condition[] {
    return [...this.untested, ...this.sqlFor(route).unknownFilters];
  }

  /** Whether the query itself gives some users as many rows and the same first row, apart from their own ids. */
  async answersAlike(users: User[]): Promise<boolean> {
    const answers = new Set<string>();
    for (const user of users) {
      if (!this.model.statement || this.signal?.aborted) return false;
      const answer = await this.connection.runOther(renderTerm(this.model.statement, this.dialect, user));
      if ('kind' in answer) return false;
      const first = answer.rows === 0 ? [] : (JSON.parse(answer.first) as unknown[]);
      answers.add(JSON.stringify([answer.rows, first.filter((value) => String(value) !== user.id)]));
      if (answers.size > 1) return false;
    }
    return true;
  }

  private sqlFor(route: Route): ProbeSql {
    return new ProbeSql(this.model, route, this.dialect);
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

  /** Undefined if the database refuses the statement. */
  private tryCount(sql: ProbeSql, users: User[], filters: Condition[]): Promise<number[] | undefined> {
    return this.count(sql, users, filters).catch((error: unknown) => {
      if (error instanceof ProbeFailed && ['invalid', 'failed'].includes(error.failure.kind)) return undefined;
      throw error;
    });
  }

  private count(sql: ProbeSql, users: User[], filters: Condition[]): Promise<number[]> {
    return this.ask(users.map((user) => sql.count(user, filters)));
  }

  private async ask(counts: string[]): Promise<number[]> {
    const statement = `select ${counts.map((count) => `(${count})`).join(', ')}`;
    const signature = withoutAliases(statement);
    const known = this.answers.get(signature);
    if (known) return known;
    if (this.signal?.aborted) throw new ProbeFailed({ kind: 'lost', code: '', message: 'the run was interrupted' });
    const answer = await this.connection.runOther(statement);
    if ('kind' in answer) throw new ProbeFailed(answer);
    const numbers = (JSON.parse(answer.first) as unknown[]).map(Number);
    this.answers.set(signature, numbers);
    return numbers;
  }
}
