import type { Advice } from '../../schemas/advice.js';
import type { Reason } from '../checks/reasons.js';

function cureFor(reason: Reason): Advice | undefined {
  switch (reason.code) {
    case 'too-few-samples': {
      const { times, durationMs, requests } = reason;
      return { code: 'run-longer', params: { times, durationMs, requests } };
    }
    case 'bad-ending':
    case 'slow-ending':
    case 'rising-latency':
      return { code: 'watch-trend', params: {} };
    case 'long-silence':
      return { code: 'add-stall-check', params: {} };
    case 'sweep-too-short':
      return { code: 'raise-sweep-limit', params: { times: reason.times, sweepLimit: reason.sweepLimit } };
    case 'few-heavy-requests':
      return { code: 'add-heavy-requests', params: {} };
    case 'blast-unsettled':
      return { code: 'raise-duration', params: {} };
    case 'no-heavy-users':
    case 'unlike-production':
      return { code: 'generate-data', params: {} };
    case 'query-not-exercised':
      return { code: 'fix-query-data', params: { explanation: reason.explanation } };
    case 'baseline-too-short':
    case 'regression-too-noisy':
      return { code: 'record-longer-baseline', params: { both: reason.code === 'regression-too-noisy' } };
    case 'budget-reached':
      return { code: 'raise-budget', params: {} };
    case 'workers-lost':
      return { code: 'run-again', params: {} };
    default:
      return undefined;
  }
}

/** Decides what would settle a check that is inconclusive for these reasons. */
export function adviseOnReasons(reasons: Reason[]): Advice | undefined {
  return reasons.map(cureFor).find((advice) => advice !== undefined);
}
