import { loadPhase } from './load.js';
import type { GatePhase } from './phase.js';
import { DEFAULT_PEAK_CONCURRENCY, HEADROOM } from './rates.js';

/** Keeps 100 requests in flight, or sends the peak rate with headroom. Users with more events are chosen more often. */
export const peakPhase: GatePhase = loadPhase({
  name: 'peak',
  traffic: 'activity',
  p95: '300ms',
  load: ({ settings: { peakRate, concurrency = DEFAULT_PEAK_CONCURRENCY } }) =>
    peakRate ? { rate: HEADROOM * peakRate } : { concurrency },
});
