import { loadPhase } from './load.js';
import type { GatePhase } from './phase.js';

/** Keeps 20 requests in flight. Every user is equally likely to be chosen. */
export const moderatePhase: GatePhase = loadPhase({
  name: 'moderate',
  traffic: 'uniform',
  p95: '100ms',
  load: () => ({ concurrency: 20 }),
});
