import type { CheckResult } from '../../schemas/result.js';
import type { SweepBand } from '../../stress/experiments/cliff/sweep.js';
import {
  histogramOf,
  isRandomSpike,
  loneSpike,
  type Touch,
  unsettledSpike,
  withoutRandomSpike,
} from '../../stress/experiments/cliff/touch.js';
import type { EdgeRun } from '../../stress/experiments/edge.js';
import { exactly } from '../../stress/metrics/statistics/binomial.js';
import type { Population } from '../../stress/population/population.js';
import { holds, inconclusive, type JudgedCheck, judged, SEVERITY, UNKNOWN, withReasons } from './judge.js';
import type { Reason } from './reasons.js';
import { figureOf, independentInterval, judgedOn, type RequestCheck } from './requests.js';

// These checks judge the phases that send one request at a time for chosen users.

/**
 * If a check is still inconclusive after this many first touches in a band, a longer sweep is unlikely to settle it.
 */
const ENOUGH_TOUCHES = 500;

/** What the check on heavy users needs to know about a sweep. */
export interface HeavySweep {
  bands: SweepBand[];
  population: Population;
  /** The reason to give if the sweep ended before it had measured enough users. */
  tooShort: Reason;
}

function judgeBand(
  check: RequestCheck,
  band: SweepBand,
  all: Touch[],
  { population, tooShort }: HeavySweep,
): JudgedCheck {
  const touches = withoutRandomSpike(band.touches, all, check.bad.overMs);
  const histogram = histogramOf(touches);
  // When every user of a band was measured, there is no sampling error.
  const interval = band.untouched === 0 ? exactly(figureOf(check, histogram)) : independentInterval(check, histogram);
  const result = judgedOn(check, interval, histogram);
  const where: Reason = {
    code: 'worst-band',
    minEvents: population.user(band.from).events,
    maxEvents: population.user(band.to - 1).events,
    asked: touches.length,
    users: band.to - band.from,
  };
  const withoutLag = histogramOf(touches.map((touch) => ({ ...touch, latencyMs: touch.latencyMs - touch.lagMs })));
  if (result.outcome === 'fail' && holds(check, figureOf(check, withoutLag)))
    return inconclusive(result, where, { code: 'generator-lag' });
  const spike = unsettledSpike(band.touches, all, check.bad.overMs);
  if (spike && result.outcome !== 'pass')
    return inconclusive(result, where, { code: 'slow-first-touch', ...exampleOf(spike) });
  if (result.outcome !== 'inconclusive') return withReasons(result, where);
  return withReasons(result, where, touches.length >= ENOUGH_TOUCHES ? { code: 'too-close' } : tooShort);
}

function exampleOf({ events, failed, latencyMs }: Touch): { events: number; latencyMs?: number } {
  return { events, latencyMs: failed ? undefined : latencyMs };
}

/** The check must hold on the first touches of every band of heavy users, or else of light users. The figures are those of the worst band. */
export function judgeHeavy(check: RequestCheck, sweep: HeavySweep, ofHeavyUsers = true): JudgedCheck {
  const { overMs } = check.bad;
  const all = sweep.bands.flatMap(({ touches }) => touches);
  const size = (result: CheckResult): number => (result.censored ? Number.MAX_VALUE : (result.observed ?? 0));
  const results = sweep.bands
    .filter(({ heavy }) => heavy === ofHeavyUsers)
    .map((band) => judgeBand(check, band, all, sweep))
    .sort((a, b) => SEVERITY.indexOf(a.outcome) - SEVERITY.indexOf(b.outcome) || size(a) - size(b));
  const worst = results.at(-1) ?? judged(check, UNKNOWN, 0);
  const spikes = sweep.bands
    .flatMap(({ touches }) => loneSpike(touches, overMs) ?? [])
    .filter((spike) => isRandomSpike(spike, all, overMs));
  const last = spikes.at(-1);
  if (!last || worst.outcome === 'fail') return worst;
  return withReasons(worst, ...worst.reasons, { code: 'lone-spikes', count: spikes.length, ...exampleOf(last) });
}

/** Every edge user gets a request, so the figure has no sampling error and is judged as it was observed. */
export function judgeEdge(check: RequestCheck, { phase, failures, users }: EdgeRun): JudgedCheck {
  const { total } = phase.recorder;
  const result = judgedOn(check, exactly(figureOf(check, total)), total);
  if (result.outcome === 'pass' && total.count < users) return inconclusive(result, { code: 'edge-users-missed' });
  if (failures.length === 0) return result;
  return withReasons(result, {
    code: 'edge-failures',
    failures: failures.map(({ user: { id, events }, error }) => ({ id, events, failure: error })),
  });
}
