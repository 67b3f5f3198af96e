import { loadPhase } from './load.js';
import type { GatePhase } from './phase.js';

/** Keeps 100 requests in flight. Users with more events are chosen more often, as in production. */
export const peakPhase: GatePhase = loadPhase({
  name: 'peak',
  traffic: 'activity',
  p95: '300ms',
  load: () => ({ concurrency: 100 }),
});
