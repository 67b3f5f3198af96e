import { at } from '../../base/arrays.js';
import { counted, formatMs, formatNumber } from '../../base/quantities.js';
import type { CheckResult, Outcome } from '../../schemas/result.js';
import type { SweepBand } from '../../stress/experiments/cliff/sweep.js';
import { histogramOf, loneBreach, type Touch, withoutLoneSpike } from '../../stress/experiments/cliff/touch.js';
import type { EdgeRun } from '../../stress/experiments/edge.js';
import { exactly } from '../../stress/metrics/statistics/binomial.js';
import type { Population } from '../../stress/population/population.js';
import { holds } from './judge.js';
import { figureOf, independentInterval, judgedOn, type RequestCheck } from './requests.js';

// Checks on the phases that ask for chosen users, one request at a time.

const SEVERITY: Outcome[] = ['pass', 'inconclusive', 'fail'];

function judgeBand(check: RequestCheck, band: SweepBand, population: Population): CheckResult {
  const touches = withoutLoneSpike(band.touches, check.bad.overMs);
  const histogram = histogramOf(touches);
  const isCensus = band.untouched === 0;
  const result = judgedOn(
    check,
    isCensus ? exactly(figureOf(check, histogram)) : independentInterval(check, histogram),
    histogram,
  );
  const [least, most] = [band.from, band.to - 1].map((rank) => formatNumber(population.user(rank).events));
  const asked = `${formatNumber(touches.length)} of ${counted(band.to - band.from, 'user')} asked`;
  const where = `Worst band: ${least === most ? most : `${least} to ${most}`} events, ${asked}.`;
  const lagless = histogramOf(touches.map((touch) => ({ ...touch, latencyMs: touch.latencyMs - touch.lagMs })));
  if (result.outcome === 'fail' && holds(check, figureOf(check, lagless))) {
    return {
      ...result,
      outcome: 'inconclusive',
      note: `${where} The load generator's own lag is enough to explain it.`,
    };
  }
  if (result.outcome !== 'inconclusive') return { ...result, note: where };
  const cure =
    touches.length >= 500
      ? 'Too close to the limit to settle.'
      : `Raise --sweep-duration about ${Math.max(2, Math.ceil(100 / Math.max(5, touches.length)))} times.`;
  return { ...result, note: `${where} ${cure}` };
}

/** The check must hold on first touches in every band of heavy users; the worst band's figures are shown. */
export function judgeHeavy(check: RequestCheck, bands: SweepBand[], population: Population): CheckResult {
  const size = (result: CheckResult): number => (result.censored ? Number.MAX_VALUE : (result.observed ?? 0));
  const results = bands
    .map((band) => judgeBand(check, band, population))
    .sort((a, b) => SEVERITY.indexOf(a.outcome) - SEVERITY.indexOf(b.outcome) || size(a) - size(b));
  const worst = at(results, results.length - 1);
  const spikes = bands.flatMap(({ touches }): Touch[] => {
    const lone = loneBreach(touches, check.bad.overMs);
    return lone && !withoutLoneSpike(touches, check.bad.overMs).includes(lone) ? [lone] : [];
  });
  const last = spikes.at(-1);
  if (!last || worst.outcome === 'fail') return worst;
  const example = `${last.failed ? 'a failure' : formatMs(last.latencyMs)} at ${counted(last.events, 'event')}`;
  return {
    ...worst,
    note: `${worst.note} Set aside as not recurring: ${counted(spikes.length, 'lone spike')}, such as ${example}.`,
  };
}

/** Every edge user is asked, so the check is judged as observed. */
export function judgeEdge(check: RequestCheck, { phase, failures, users }: EdgeRun): CheckResult {
  const { total } = phase.recorder;
  const result = judgedOn(check, exactly(figureOf(check, total)), total);
  if (result.outcome === 'pass' && total.count < users)
    return { ...result, outcome: 'inconclusive', note: 'Not every edge user was asked.' };
  if (failures.length === 0) return result;
  const each = failures.map(
    ({ user, error }) => `${JSON.stringify(user.id)} (${counted(user.events, 'event')}): ${error}`,
  );
  return { ...result, note: `Failed for user ${each.join('; ')}.` };
}
