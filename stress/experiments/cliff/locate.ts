import { at, firstIndex, groupBy } from '../../../base/arrays.js';
import { type Interval, shareInterval } from '../../metrics/statistics/binomial.js';
import { bandOf, bandRange } from '../../population/population.js';
import { crossingBounds, crossingOf, jumpsAt, near } from './crossing.js';
import { findRise, type Split } from './split.js';
import { breaches, type Slo, type Touch, unsettledSpike, withoutRandomSpike } from './touch.js';

export type CliffLocation =
  | { status: 'found'; events: number; step: boolean; bounds(): { low: number; high: number } }
  | { status: 'none' | 'everywhere' }
  | { status: 'unclear'; reason: 'few samples' | 'borderline' | 'not by history' | 'slow first touch' };

function shareOver(touches: Touch[], { limitMs }: Slo): Interval {
  return shareInterval(touches.filter((touch) => breaches(touch, limitMs)).length, touches.length);
}

/** Whether the share of breaches is surely above what the SLO allows. A single breach is never enough. */
function isOver(touches: Touch[], slo: Slo): boolean {
  const { observed, low } = shareOver(touches, slo);
  return low > 1 - slo.quantile && observed * touches.length > 1.5;
}

/** Finds where the breaches begin. The heavier side is surely over the SLO, and the lighter side is not. */
function findOnset(touches: Touch[], slo: Slo): Split | undefined {
  const keys = touches.map((touch) => touch.events);
  const flags = touches.map((touch) => breaches(touch, slo.limitMs));
  const split = findRise(keys, flags, 0);
  if (!split) return undefined;
  const lighter = touches.slice(0, split.index);
  const heavier = touches.slice(split.index);
  // Even a single user makes a cliff, if they breach a second time and the lighter users stay within the SLO.
  const recurs = heavier.every(
    ({ repeat, recheck = repeat, ...first }) =>
      recheck && breaches(first, slo.limitMs) && breaches(recheck, slo.limitMs),
  );
  if (isOver(lighter, slo)) return findOnset(lighter, slo);
  const holds = shareOver(lighter, slo).observed <= (1 - slo.quantile) / 2;
  return (recurs && holds) || (isOver(heavier, slo) && findRise(keys, flags)) ? split : undefined;
}

/** Whether the heaviest users are back within the SLO. That happens if features are precomputed only for them. */
function recovers(touches: Touch[], slo: Slo): boolean {
  const fall = findRise(
    touches.map((touch) => touch.events),
    touches.map((touch) => !breaches(touch, slo.limitMs)),
  );
  return fall !== undefined && shareOver(touches.slice(fall.index), slo).observed <= 1 - slo.quantile;
}

/**
 * Whether a whole band met the SLO between a curve's crossing and the onset of breaches. A few spikes that stay under the
 * SLO can widen the curve's scatter that much.
 */
function isContradicted(crossing: number, onset: number, touches: Touch[], slo: Slo): boolean {
  return [...groupBy(touches, (touch) => bandOf(touch.events))].some(([band, members]) => {
    const { minEvents, maxEvents } = bandRange(band);
    return minEvents >= crossing && maxEvents < onset && shareOver(members, slo).observed <= 1 - slo.quantile;
  });
}

/** Places the cliff near a split: where a fitted curve crosses the SLO if latency is smooth, or else at the split. */
function placeCliff(touches: Touch[], split: Split, slo: Slo): CliffLocation {
  const eventsAt = (index: number): number => at(touches, index).events;
  const between = Math.ceil(Math.sqrt((eventsAt(split.index - 1) + 1) * eventsAt(split.index)) - 1e-9);
  const low = eventsAt(split.lowIndex - 1) + 1;
  const high = eventsAt(split.highIndex);
  if (!jumpsAt(touches, between)) {
    const first = crossingOf(near(touches, between), slo);
    const nearby = near(touches, first > 0 && first <= high ? first : between);
    const crossing = crossingOf(nearby, slo);
    if (crossing > eventsAt(0) && crossing <= high) {
      const events = isContradicted(crossing, between, touches, slo) ? between : Math.ceil(crossing);
      const bounds = (): { low: number; high: number } => {
        const resampled = crossingBounds(nearby, slo);
        // Between two neighbouring users, latency may follow any curve.
        const next = firstIndex(0, touches.length - 1, (index) => eventsAt(index) >= crossing);
        return {
          low: Math.floor(Math.min(crossing, resampled.low, eventsAt(next - 1) + 1)),
          high: Math.min(high, Math.ceil(Math.max(events, resampled.high, eventsAt(next)))),
        };
      };
      return { status: 'found', events, step: false, bounds };
    }
  }
  return { status: 'found', events: between, step: jumpsAt(touches, between), bounds: () => ({ low, high }) };
}

/**
 * Finds the event count from which the SLO's percentile of first touches stays over its limit. `isCensus` means that
 * every user was requested, so the observed shares have no sampling error.
 */
export function locateCliff(unsorted: Touch[], slo: Slo, isCensus: boolean): CliffLocation {
  const allowed = 1 - slo.quantile;
  const touches = unsorted.toSorted((a, b) => a.events - b.events);
  if (touches.length === 0) return { status: 'unclear', reason: 'few samples' };

  const onset = findOnset(touches, slo);
  if (onset) {
    if (recovers(touches.slice(onset.index), slo)) return { status: 'unclear', reason: 'not by history' };
    if (shareOver(touches.slice(0, onset.index), slo).observed > allowed)
      return { status: 'unclear', reason: 'borderline' };
    return placeCliff(touches, onset, slo);
  }

  const heavierHalf = touches.slice(Math.floor(touches.length / 2));
  const lightest = touches.slice(0, Math.max(30, Math.ceil(touches.length / 3)));
  // In a short sweep, the lightest thirty touches include fairly heavy users, so the lighter half of those touches must
  // breach too.
  const halves = [lightest.slice(0, Math.ceil(lightest.length / 2)).filter((touch) => !touch.heavy), heavierHalf];
  if (isOver(lightest, slo) && halves.every((half) => shareOver(half, slo).observed > allowed))
    return { status: 'everywhere' };

  const measuredBands = [...groupBy(touches, (touch) => bandOf(touch.events)).values()];
  const bands = measuredBands.map((band) => withoutRandomSpike(band, touches, slo.limitMs));
  // There are so many bands that one could look bad by chance, so a band counts only if it is well over the SLO.
  if (bands.some((band) => isOver(band, { ...slo, quantile: 1 - Math.min(2 * allowed, 0.75) }))) {
    return { status: 'unclear', reason: isOver(heavierHalf.slice(-30), slo) ? 'borderline' : 'not by history' };
  }
  if (measuredBands.some((band) => unsettledSpike(band, touches, slo.limitMs)))
    return { status: 'unclear', reason: 'slow first touch' };
  const heaviest = at(touches, touches.length - 1).events;
  const withoutSpikes = bands.flat();
  const trendCrosses = crossingOf(near(withoutSpikes, heaviest), slo);
  if (trendCrosses > heaviest / 3 && trendCrosses <= heaviest) return { status: 'unclear', reason: 'borderline' };
  const { observed, high } = shareOver(withoutSpikes.slice(Math.floor(withoutSpikes.length / 2)), slo);
  if ((isCensus ? observed : high) <= allowed) return { status: 'none' };
  return { status: 'unclear', reason: observed > allowed / 2 ? 'borderline' : 'few samples' };
}
