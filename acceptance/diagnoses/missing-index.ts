import { forEachStatement } from './finding.js';
import { genericPlanOf } from './generic-plan.js';
import { pageGrowthOf, scanFinding, scanningBandOf } from './growth.js';

/** Postgres may choose to scan a table of fewer pages for a join, and that needs no advice. */
const UNEXPLAINED_SCAN_PAGES = 1000;

/** A statement scans a large table, for light users too. */
export const missingIndex = forEachStatement('missing-index', (statement, measurements) => {
  const { missingIndexes = [], reads = [] } = statement;
  const light = scanningBandOf(statement);
  if (!light) return undefined;
  const scan = scanFinding(statement, light);
  if (missingIndexes.length > 0) return { ...scan, indexes: missingIndexes };
  if (genericPlanOf(statement, measurements) || pageGrowthOf(statement)) return undefined;

  // An index finds the rows, but the plan walks through another index to avoid a sort.
  const indexes = reads.flatMap(({ needs, index }) => (needs === 'summary' ? [] : (index ?? [])));
  if (indexes.length > 0) return { ...scan, indexes };
  return statement.hasJoin === false || light.pages / light.calls >= UNEXPLAINED_SCAN_PAGES ? scan : undefined;
});
