import { findCliff } from '../../index.js';

/** Runs a short sweep of a query. `exercised` is the result of the check that the data exercises the query. */
export async function sweepQuery({ db }, dataset, query, { params, ...options } = {}) {
  const result = await findCliff({
    db,
    dataset,
    target: { query, params, pool: 1 },
    checks: ['cliff.events > 500'],
    sloMs: 5000,
    sweepDurationMs: 100,
    warmupMs: 0,
    ...options,
  });
  return { ...result, exercised: result.checks.find(({ expression }) => expression.startsWith('data.exercised')) };
}

/** A WITH clause that defines the table c(n), which holds the numbers from 1 to `count`. It works on every engine. */
export const numbers = (count) => `with recursive c(n) as (select 1 union all select n + 1 from c where n < ${count})`;
