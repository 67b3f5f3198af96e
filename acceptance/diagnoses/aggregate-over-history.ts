import { forEachStatement } from './finding.js';
import { growthFinding, keepsGrowing, pageGrowthOf } from './growth.js';

/** If the text does not show an aggregate, as with a stored function, the pages alone must be beyond doubt. */
const UNEXPLAINED_PAGES = 200;

/** A statement must read the user's whole history to give its answer. */
export const aggregateOverHistory = forEachStatement('aggregate-over-history', (statement, { sloMs, hasCliff }) => {
  const { bands, reads = [] } = statement;
  const growth = pageGrowthOf(statement);
  if (!growth) return undefined;
  const summaries = reads.filter(({ needs }) => needs === 'summary');
  if (summaries.length === 0) {
    const isUnexplained = reads.every(({ needs, index }) => needs === 'all' && !index);
    const isLarge = growth.heavy.pages >= UNEXPLAINED_PAGES && keepsGrowing(bands, ({ pages }) => pages);
    return isUnexplained && isLarge ? growthFinding(statement, growth) : undefined;
  }
  // A covering index is one of the two fixes. After it, the other is needed only if the statement is still slow.
  const isCovered = summaries.every(({ existingIndex }) => existingIndex !== undefined);
  if (isCovered && !hasCliff && growth.heavy.timeMs < sloMs / 2) return undefined;
  return { ...growthFinding(statement, growth), indexes: summaries.flatMap(({ index }) => index ?? []) };
});
