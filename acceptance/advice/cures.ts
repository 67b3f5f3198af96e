import type { Advice } from '../../schemas/advice.js';
import type { Reason } from '../checks/reasons.js';

function cureFor(reason: Reason): Advice | undefined {
  switch (reason.code) {
    case 'long-silence':
      return { code: 'add-stall-check', params: {} };
    case 'slow-first-touch':
    case 'cache-not-cleared':
      return { code: 'give-reset', params: {} };
    case 'few-heavy-requests':
      return { code: 'add-heavy-requests', params: {} };
    case 'no-real-answer':
      return { code: 'check-setup', params: { cause: reason.cause } };
    case 'no-heavy-users':
    case 'unlike-production':
      return { code: 'generate-data', params: {} };
    case 'query-not-exercised':
      return { code: 'fix-query-data', params: { explanation: reason.explanation } };
    case 'baseline-too-short':
    case 'regression-too-noisy':
      return { code: 'record-longer-baseline', params: { both: reason.code === 'regression-too-noisy' } };
    case 'sweep-out-of-budget':
    case 'budget-reached':
      return { code: 'raise-budget', params: {} };
    case 'work-unmeasured':
      return { code: 'enable-statistics', params: { why: reason.why } };
    case 'slower-machine':
      return { code: 'compare-in-one-run', params: {} };
    case 'current-fails':
      return { code: 'fix-current-version', params: {} };
    case 'service-exited':
      return reason.isCandidate ? undefined : { code: 'fix-current-version', params: {} };
    case 'workers-lost':
      return { code: 'run-again', params: {} };
    default:
      return undefined;
  }
}

/** Decides what would settle a check that is inconclusive for these reasons, unless that is only more time. */
export function adviseOnReasons(reasons: Reason[]): Advice | undefined {
  return reasons.map(cureFor).find((advice) => advice !== undefined);
}
