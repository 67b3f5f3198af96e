import pg from 'pg';
import type { User } from '../../schemas/population.js';
import type { BoundQuery } from '../connections.js';
import type { GenericPlans, PlanComparison } from '../work.js';
import { type Explained, execution, type PlanNode, planOf, scannedTables, workOf } from './explain.js';

// After five runs of a prepared statement, Postgres makes one generic plan without the parameters' values. It keeps
// that plan if its estimated cost is below the mean cost of the custom plans, including their planning.

const NAME = 'cliffgate_plan';
/** Postgres charges a custom plan about 2.5 for each table. This leaves room for several tables. */
const PLANNING_COST = 25;

/** Runs `work` under the connection's time limit. */
type WithinLimits = <T>(work: () => Promise<T>) => Promise<T>;

function shapeOf(node: PlanNode): unknown[] {
  return [node['Node Type'], node['Relation Name'], node['Index Name'], (node.Plans ?? []).map(shapeOf)];
}

export function genericPlansOf(client: pg.Client, query: BoundQuery, inTransaction: WithinLimits): GenericPlans {
  /** A rollback does not undo PREPARE. The statement is removed inside the transaction, so a pooler cannot keep it. */
  function withPlan<T>(sql: string, mode: 'generic' | 'custom', work: () => Promise<T>): Promise<T> {
    return inTransaction(async () => {
      await client.query({ text: `prepare ${NAME} as ${sql}`, queryMode: 'extended' } as pg.QueryConfig);
      try {
        await client.query(`savepoint prepared; set local plan_cache_mode = force_${mode}_plan`);
        return await work();
      } finally {
        await client.query(`rollback to prepared; deallocate ${NAME}`);
      }
    });
  }

  function executionFor({ id }: User): Explained {
    return execution(
      NAME,
      query.values.map((value) => value ?? id),
    );
  }

  /** Resolves with undefined if the query times out. */
  function workWith(mode: 'generic' | 'custom', user: User): Promise<PlanComparison['generic']> {
    return withPlan(query.sql, mode, () => workOf(client, executionFor(user))).catch((error: unknown) => {
      if (error instanceof pg.DatabaseError && error.code === '57014') return undefined;
      throw error;
    });
  }

  return {
    async compare(users) {
      const plans: { user: User; custom: PlanNode; generic: PlanNode }[] = [];
      for (const user of users) {
        const planWith = (mode: 'generic' | 'custom'): Promise<PlanNode> =>
          withPlan(query.sql, mode, () => planOf(client, executionFor(user)));
        plans.push({ user, custom: await planWith('custom'), generic: await planWith('generic') });
      }
      const canBeChosen = plans.some(
        ({ custom, generic }) => generic['Total Cost'] < custom['Total Cost'] + PLANNING_COST,
      );
      const comparisons: PlanComparison[] = [];
      for (const { user, ...plan } of canBeChosen ? plans : []) {
        if (JSON.stringify(shapeOf(plan.custom)) === JSON.stringify(shapeOf(plan.generic))) continue;
        const custom = await workWith('custom', user);
        const generic = custom && (await workWith('generic', user));
        if (custom) comparisons.push({ events: user.events, custom, generic });
        if (!generic) break;
      }
      return comparisons;
    },

    scansOf: (sql) =>
      withPlan(sql, 'generic', async () => {
        const { rows } = await client.query<{ count: number }>(
          `select cardinality(parameter_types) as count from pg_prepared_statements where name = '${NAME}'`,
        );
        return scannedTables(client, await planOf(client, execution(NAME, Array(rows[0]?.count).fill(null))));
      }).catch(() => undefined),
  };
}
