import { median, sampleRankCorrelation } from 'simple-statistics';
import { at, groupBy } from '../../../base/arrays.js';
import { finiteOrNull } from '../../../base/quantities.js';
import { TIMEOUT } from '../../../schemas/failures.js';
import type { CliffResult } from '../../../schemas/result.js';
import { Timings } from '../../metrics/timings.js';
import { bandOf, bandRange, type Population } from '../../population/population.js';
import { crossingOf, jumpsAt, near } from './crossing.js';
import { fitCurve, latencyAt } from './curve.js';
import type { CliffLocation } from './locate.js';
import { findRise } from './split.js';
import { type Attempt, breaches, histogramOf, type Slo, type Touch, touchesOf } from './touch.js';

/** Latency is flat unless the heaviest users take this many times as long as the lightest, and at least 1 ms longer. */
const GROWTH = 1.5;
const SUPERLINEAR_POWER = 1.5;
/** A trend is not extrapolated beyond this many times the event count of the heaviest user tested. */
const MAX_EXTRAPOLATION = 10;

function shapeOf(touches: Touch[], located: CliffLocation): CliffResult['shape'] {
  if (located.status === 'found' && located.step) return 'step';
  const points = touches.filter((touch) => !touch.failed);
  if (points.length < 8) return null;
  const curve = fitCurve(points);
  const typicalOf = (some: Touch[]): number => median(some.map((touch) => touch.latencyMs));
  const lightMs = typicalOf(points.slice(0, Math.ceil(points.length / 4)));
  const heavyMs = Math.max(typicalOf(points.slice(-9)), latencyAt(curve, at(points, points.length - 1).events));
  if (located.status !== 'found') {
    if (heavyMs < Math.max(GROWTH * lightMs, lightMs + 1)) return 'flat';
    const halfwayMs = Math.sqrt(lightMs * heavyMs);
    const rise = findRise(
      points.map((point) => point.events),
      points.map((point) => point.latencyMs > halfwayMs),
    );
    if (!rise) return 'flat';
    if (jumpsAt(points, at(points, rise.index).events)) return 'step';
  }
  return curve.power >= SUPERLINEAR_POWER ? 'superlinear' : 'linear';
}

function correlationOf(touches: Touch[]): number | null {
  if (touches.length < 3) return null;
  const latencies = touches.map((touch) => (touch.failed ? Number.MAX_VALUE : touch.latencyMs));
  return finiteOrNull(
    sampleRankCorrelation(
      touches.map((touch) => touch.events),
      latencies,
    ),
  );
}

function timingsOf(touches: Touch[]): Record<string, number> | undefined {
  const timings = new Timings();
  for (const touch of touches) timings.record(touch.timingMs);
  return timings.meansMs();
}

function figuresOf(attempts: Attempt[], { limitMs, quantile }: Slo): CliffResult['bands'][number]['first'] {
  const histogram = histogramOf(attempts);
  return {
    samples: histogram.count,
    breaches: attempts.filter((attempt) => breaches(attempt, limitMs)).length,
    p50Ms: finiteOrNull(histogram.quantileMs(0.5)),
    percentileMs: finiteOrNull(histogram.quantileMs(quantile)),
  };
}

/** Whether most users whose first request breached had a much faster repeat that was within the SLO. */
function hiddenByCache(beyond: Touch[], { limitMs }: Slo): boolean {
  const pairs = beyond.flatMap(({ repeat, ...first }) =>
    repeat && !first.failed && first.latencyMs > limitMs ? [{ first, repeat }] : [],
  );
  const cached = pairs.filter(({ first, repeat }) => !breaches(repeat, Math.min(limitMs, first.latencyMs / 2)));
  // One user is enough if they were slow again after a reset.
  const isConfirmed = cached.some(({ first }) => first.recheck && breaches(first.recheck, limitMs));
  return (pairs.length >= 3 || isConfirmed) && cached.length >= 0.8 * pairs.length;
}

/** If most breaches are failures other than timeouts, returns the most common kind among those failures. */
function failureIn(touches: Touch[], { limitMs }: Slo): string | undefined {
  const over = touches.filter((touch) => breaches(touch, limitMs));
  const failed = over.filter(({ error }) => error !== undefined && error !== TIMEOUT);
  const [commonest] = [...groupBy(failed, ({ error }) => error)].sort(([, a], [, b]) => b.length - a.length);
  return failed.length > over.length / 2 ? commonest?.[0] : undefined;
}

/** Returns everything that the result says about the cliff, except the advice. */
export function describeCliff(
  unsorted: Touch[],
  located: CliffLocation,
  slo: Slo,
  population: Population,
): Omit<CliffResult, 'action'> {
  const touches = unsorted.toSorted((a, b) => a.events - b.events);
  const testedUpTo = touches.at(-1)?.events ?? null;
  const cliff = located.status === 'found' ? { events: located.events, ...located.bounds() } : undefined;
  const affected = cliff
    ? population.between(cliff.events)
    : { found: undefined, unclear: undefined, none: { from: 0, to: 0 }, everywhere: population.all }[located.status];
  const beyond = touches.filter((touch) => (cliff ? touch.events >= cliff.events : touch.heavy));
  const shape = shapeOf(touches, located);
  const grows = located.status === 'none' && (shape === 'linear' || shape === 'superlinear');
  const heaviest = testedUpTo ?? 0;
  const trend = grows ? crossingOf(near(touches, heaviest), slo) : Number.NaN;
  return {
    status: located.status,
    sloMs: slo.limitMs,
    percentile: Number((slo.quantile * 100).toPrecision(12)),
    events: cliff?.events ?? null,
    low: cliff?.low ?? null,
    high: cliff?.high ?? null,
    shape,
    testedUpTo,
    usersAffected: affected ? affected.to - affected.from : null,
    trafficShare: affected ? population.trafficShare(affected) : null,
    correlation: correlationOf(touches),
    extrapolatedEvents:
      trend > heaviest && trend <= MAX_EXTRAPOLATION * heaviest ? Number(trend.toPrecision(2)) : undefined,
    failure: located.status === 'none' ? undefined : failureIn(cliff ? beyond : touches, slo),
    hiddenByCache: cliff !== undefined && hiddenByCache(beyond, slo),
    bands: [...groupBy(touches, (touch) => bandOf(touch.events))].map(([band, members]) => {
      const range = bandRange(band);
      const ranks = population.between(range.minEvents, range.maxEvents);
      return {
        ...range,
        users: ranks.to - ranks.from,
        trafficShare: population.trafficShare(ranks),
        first: figuresOf(members, slo),
        repeat: figuresOf(
          members.flatMap((touch) => touch.repeat ?? []),
          slo,
        ),
        serverTimingMs: timingsOf(members),
      };
    }),
    touches: touchesOf(
      touches.flatMap(({ repeat, ...first }) => [
        { ...first, isRepeat: false },
        ...(repeat ? [{ ...repeat, events: first.events, isRepeat: true }] : []),
      ]),
    ),
    serverTimingMs: timingsOf(beyond),
  };
}
