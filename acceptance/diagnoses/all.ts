import { aggregateOverHistory } from './aggregate-over-history.js';
import type { Diagnose, Finding, Measurements } from './finding.js';
import { genericPlan } from './generic-plan.js';
import { missingIndex } from './missing-index.js';
import { outsideDatabase } from './outside-database.js';
import { queryPerRow } from './query-per-row.js';
import { sortBeforeLimit } from './sort-before-limit.js';
import { unboundedFetch } from './unbounded-fetch.js';

const DIAGNOSES: Diagnose[] = [
  queryPerRow,
  unboundedFetch,
  missingIndex,
  sortBeforeLimit,
  aggregateOverHistory,
  genericPlan,
  outsideDatabase,
];

/** Returns every finding, with the most costly first. */
export function diagnose(measurements: Measurements): Finding[] {
  return DIAGNOSES.flatMap((one) => one(measurements)).sort((a, b) => b.cost - a.cost);
}
