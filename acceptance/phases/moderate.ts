import { loadPhase } from './load.js';
import type { GatePhase } from './phase.js';
import { MODERATE_SHARE, moderateConcurrency } from './rates.js';

/** Keeps 20 requests in flight, or sends half of the peak rate. Every user is equally likely to be chosen. */
export const moderatePhase: GatePhase = loadPhase({
  name: 'moderate',
  traffic: 'uniform',
  p95: '100ms',
  load: ({ settings: { peakRate, concurrency } }) =>
    peakRate ? { rate: MODERATE_SHARE * peakRate } : { concurrency: moderateConcurrency(concurrency) },
});
