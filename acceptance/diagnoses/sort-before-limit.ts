import { forEachStatement } from './finding.js';
import { growthFinding, jumps, keepsGrowing, pageGrowthOf } from './growth.js';

/** With the right index, pages still grow until the LIMIT is reached. Only far more pages show that it is not used. */
const UNUSED_INDEX_PAGES = 2000;

/** Pages grow while the rows returned do not, because the whole history is read to find a few rows. */
export const sortBeforeLimit = forEachStatement('sort-before-limit', (statement) => {
  const { bands, reads = [] } = statement;
  const growth = pageGrowthOf(statement);
  if (!growth || reads.some(({ needs }) => needs === 'summary')) return undefined;
  const isFarBeyondLimit =
    jumps(bands) || (growth.heavy.pages >= UNUSED_INDEX_PAGES && keepsGrowing(bands, ({ pages }) => pages));
  const causes = reads.filter(
    ({ needs, index, existingIndex }) =>
      (needs !== 'all' || index) && (existingIndex === undefined || isFarBeyondLimit),
  );
  if (causes.length === 0) return undefined;
  return {
    ...growthFinding(statement, growth),
    indexes: causes.flatMap(({ index }) => index ?? []),
    ranks: causes.some(({ needs }) => needs === 'ranked'),
    existingIndex: causes.find(({ existingIndex }) => existingIndex)?.existingIndex,
  };
});
