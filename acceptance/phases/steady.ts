import { throughputInterval } from '../../stress/metrics/statistics/blocks.js';
import { loadPhase } from './load.js';
import type { GatePhase, PhaseContext } from './phase.js';

const MAX_DEFAULT_RATE = 1000;

function halfOfPeak({ loads }: PhaseContext): number {
  const peak = loads.get('peak');
  const sustained = (peak && throughputInterval(peak).observed) || 0;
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
