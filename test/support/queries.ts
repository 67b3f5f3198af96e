import { findCliff } from '../../index.js';

/** A short sweep of a query. `exercised` is the result of the check on its data. */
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

/** The numbers from 1 to `count` as the table c(n), on both engines. */
export const numbers = (count) => `with recursive c(n) as (select 1 union all select n + 1 from c where n < ${count})`;
