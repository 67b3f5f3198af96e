import { badInput, CliffgateError } from '../../base/errors.js';
import { engineOf, locate } from '../../database/open.js';
import { compileQuery } from '../../database/sql/query.js';
import type { User } from '../../schemas/population.js';
import type { ValueSpec } from '../../schemas/target.js';
import { streamOf } from '../../values/random.js';
import type { ValueQueries } from './queries.js';
import type { ValueQuery } from './query-worker.js';
import { keyValues, readKeys, type WeightedKeys } from './references.js';

/** A user with the results of the queries in `target.values`, by name. */
export type UserWithValues = User & { values?: Map<string, unknown> };

/** All that a copy of the target on another thread needs. */
export interface DatabaseValuesState {
  db: string;
  queries: Map<string, ValueQuery>;
  keys: Map<string, WeightedKeys>;
}

export function readsDatabase({ query, references }: ValueSpec): boolean {
  return (query ?? references) !== undefined;
}

/** Provides those of `target.values` that come from the database. Only the values that a placeholder uses are read. */
export class DatabaseValues {
  state: DatabaseValuesState;
  private readonly references = new Map<string, ValueSpec>();
  private readonly generators = new Map<string, (row: number) => unknown>();
  private runner: ValueQueries | undefined;

  /** A copy on another thread has no `db` until it is given the original's state. */
  constructor(
    db: string,
    private readonly seed: number,
  ) {
    this.state = { db, queries: new Map(), keys: new Map() };
  }

  get hasQueries(): boolean {
    return this.runner !== undefined;
  }

  /** Notes that a placeholder uses a value, or one field of it. Returns whether the value differs by user. */
  use(name: string, spec: ValueSpec, field: string | undefined): boolean {
    const { db, queries } = this.state;
    if (spec.references) this.references.set(name, spec);
    if (spec.query === undefined || db === '') return false;
    const used = queries.get(name) ?? {
      name,
      as: spec.as ?? 'value',
      query: this.compile(name, spec.query),
      fields: [],
    };
    if (field !== undefined) used.fields.push(field);
    queries.set(name, used);
    return used.query.values.includes(null);
  }

  async open(): Promise<void> {
    const { db, queries, keys } = this.state;
    for (const [name, spec] of this.references) {
      const read = keys.get(name) ?? (await readKeys(await locate(db), name, spec));
      keys.set(name, read);
      this.generators.set(name, keyValues(read, spec.count, streamOf(this.seed, 'values', name)));
    }
    if (queries.size === 0) return;
    this.runner = new (await import('./queries.js')).ValueQueries([...queries.values()]);
    await this.runner.open(db);
  }

  keysAt(name: string, row: number): unknown {
    return this.generators.get(name)?.(row);
  }

  async withValues(user: User, isProbe: boolean): Promise<UserWithValues> {
    return { ...user, values: await this.runner?.valuesFor(user, isProbe) };
  }

  async requireData(users: User[]): Promise<void> {
    await this.runner?.requireData(users);
  }

  async close(): Promise<void> {
    await this.runner?.close();
  }

  private compile(name: string, text: string): ValueQuery['query'] {
    try {
      const { sql, values } = compileQuery(text, engineOf(this.state.db));
      return { sql, values };
    } catch (error) {
      if (!(error instanceof CliffgateError)) throw error;
      throw badInput(
        error.message.replace('--query', `values.${name}.query`),
        "Give one SELECT whose only parameter is :user_id, the user's id.",
      );
    }
  }
}
