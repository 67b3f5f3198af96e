import { sumOf } from '../../base/arrays.js';
import type { PlanComparison } from '../../database/work.js';
import type { StatementProfile } from '../../stress/experiments/work/profiles.js';
import { evidenceOf, type Finding, forEachStatement, type Measurements } from './finding.js';
import { scanFinding, scanningBandOf } from './growth.js';

const WORSE_FACTOR = 10;
const MIN_EXTRA_PAGES = 200;
/** Below this time, the clock says too little to overrule the pages. */
const MIN_TIMED_MS = 5;

/** A nested loop reads the same few pages many times, so for a slow query the time must be worse too. */
function isFarWorse({ custom, generic }: PlanComparison): boolean {
  if (!generic) return true;
  return (
    generic.pages >= Math.max(WORSE_FACTOR * custom.pages, custom.pages + MIN_EXTRA_PAGES) &&
    (custom.timeMs < MIN_TIMED_MS || generic.timeMs >= 2 * custom.timeMs)
  );
}

function comparedPlans(plans: PlanComparison[]): Pick<Finding, 'evidence' | 'cost'> | undefined {
  const extraMs = ({ custom, generic }: PlanComparison): number =>
    (generic?.timeMs ?? Number.MAX_VALUE) - custom.timeMs;
  const worse = plans.filter(isFarWorse);
  const [worst] = worse.toSorted(
    (a, b) => (b.generic?.pages ?? Number.MAX_VALUE) - (a.generic?.pages ?? Number.MAX_VALUE),
  );
  if (!worst) return undefined;
  const { events, custom, generic } = worst;
  return {
    evidence: evidenceOf({
      events,
      customPages: custom.pages,
      customMs: custom.timeMs,
      genericPages: generic?.pages ?? Number.NaN,
      genericMs: generic?.timeMs ?? Number.NaN,
    }),
    cost: sumOf(worse, extraMs) / plans.length,
  };
}

/** For a query, both plans were run. For a service, the measured scan is one that only the generic plan makes. */
export function genericPlanOf(statement: StatementProfile, { plans }: Measurements): Omit<Finding, 'code'> | undefined {
  const { missingIndexes = [], reads = [], hasGenericScan } = statement;
  const light = hasGenericScan && missingIndexes.length === 0 ? scanningBandOf(statement) : undefined;
  const found = light ? scanFinding(statement, light) : comparedPlans(plans);
  return found && { ...found, indexes: reads.flatMap(({ needs, index }) => (needs === 'first' ? (index ?? []) : [])) };
}

/** The plan that Postgres reuses for a prepared statement is far worse for some users than a plan of their own. */
export const genericPlan = forEachStatement('generic-plan', genericPlanOf);
