import { forEachStatement } from './finding.js';
import { callGrowthOf, growthFinding } from './growth.js';

/** The calls of one statement grow with the user's events. */
export const queryPerRow = forEachStatement('query-per-row', (statement) => {
  const growth = callGrowthOf(statement);
  return growth && growthFinding(statement, growth);
});
