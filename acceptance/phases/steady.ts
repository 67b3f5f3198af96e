import { throughputInterval } from '../../stress/metrics/statistics/blocks.js';
import { loadPhase } from './load.js';
import type { GatePhase, PhaseContext } from './phase.js';

const MAX_DEFAULT_RATE = 1000;

/** In a comparison, both sides must sustain the rate. */
function halfOfPeak({ loads, run }: PhaseContext): number {
  const peak = loads.get('peak');
  const other = run.against?.run.loads.findLast(({ load }) => load.concurrency === peak?.load.concurrency);
  const ofOther = (other && throughputInterval(other).observed) || Number.POSITIVE_INFINITY;
  const sustained = Math.min((peak && throughputInterval(peak).observed) || 0, ofOther);
  return Math.min(MAX_DEFAULT_RATE, Math.max(1, Math.floor(sustained / 2)));
}

/** Sends requests at a fixed rate, whether or not the service keeps up. The default is half of what `peak` sustained. */
export const steadyPhase: GatePhase = loadPhase({
  name: 'steady',
  traffic: 'activity',
  p95: '300ms',
  needs: ({ rate, peakRate }) => ((rate ?? peakRate) === undefined ? ['peak'] : []),
  load(context) {
    const baselineRate = context.baseline?.phases.find(({ name }) => name === 'steady')?.load.rate;
    return { rate: context.settings.rate ?? context.settings.peakRate ?? baselineRate ?? halfOfPeak(context) };
  },
});
