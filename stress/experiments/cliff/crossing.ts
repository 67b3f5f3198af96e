import { median, quantileSorted } from 'simple-statistics';
import { at, firstIndex, sumOf } from '../../../base/arrays.js';
import { randomOf } from '../../../values/random.js';
import { type Curve, eventsAt, fitCurve, latencyAt, lossOf } from './curve.js';
import type { Slo, Touch } from './touch.js';

// Where latency grows smoothly, few requests near the crossing actually breach, so counting breaches wastes
// most of what was measured. The latencies themselves give a curve, and their scatter gives its percentile.

const NEAR_FACTOR = 3;
const NEAR_TOUCHES = 100;
const RESAMPLES = 100;
/** Set so that bench/calibrate.ts finds the truth inside the interval at least 19 times in 20. */
const WIDENING = 1.5;
/** A jump must be this large, and explain the latencies this much better (in log likelihood), to be a step. */
const STEP_RATIO = 1.3;
const STEP_GAIN = 10;

const succeeded = (touches: Touch[]): Touch[] => touches.filter((touch) => !touch.failed);

/** The touches within a factor of three of a count, or the nearest hundred if those are more. */
export function near(touches: Touch[], events: number): Touch[] {
  const distance = (touch: Touch): number => Math.abs(Math.log((touch.events + 1) / (events + 1)));
  const nearest = touches.toSorted((a, b) => distance(a) - distance(b));
  const close = firstIndex(0, nearest.length, (index) => distance(at(nearest, index)) > Math.log(NEAR_FACTOR));
  return nearest.slice(0, Math.max(NEAR_TOUCHES, close));
}

/** Whether latency jumps at a count, more than any one curve through both sides can explain. */
export function jumpsAt(touches: Touch[], events: number): boolean {
  const points = succeeded(near(touches, events));
  const [below, above] = [
    points.filter((point) => point.events < events),
    points.filter((point) => point.events >= events),
  ];
  if (below.length === 0 || above.length === 0) return true;
  const [lower, upper] = [fitCurve(below), fitCurve(above)];
  const twoCurves = lossOf(lower, below) + lossOf(upper, above);
  const noise = Math.max(0.02, twoCurves / points.length);
  const gain = (lossOf(fitCurve(points), points) - twoCurves) / noise;
  return gain > STEP_GAIN && latencyAt(upper, events) > STEP_RATIO * latencyAt(lower, events);
}

/** Noise may be a fixed amount (0), grow in proportion to latency (1), or lie between. */
function noiseExponent(curve: Curve, points: Touch[]): number {
  const costs = [0, 0.5, 1].map((exponent) => {
    const scales = points.map((point) => latencyAt(curve, point.events) ** exponent);
    const sizes = points.map(
      (point, index) => Math.abs(point.latencyMs - latencyAt(curve, point.events)) / at(scales, index),
    );
    const typical = median(sizes) + 1e-9;
    // The negative log likelihood under a Cauchy law, whose long tails allow for spikes.
    return (
      sumOf(scales, (scale) => Math.log(scale * typical)) + sumOf(sizes, (size) => Math.log1p((size / typical) ** 2))
    );
  });
  return costs.indexOf(Math.min(...costs)) / 2;
}

/** The count at which the SLO's percentile of these touches reaches its limit. NaN if they cannot tell. */
export function crossingOf(touches: Touch[], { limitMs, quantile }: Slo): number {
  const points = succeeded(touches);
  if (points.length < 8) return Number.NaN;
  const curve = fitCurve(points);
  const exponent = noiseExponent(curve, points);
  const residuals = touches
    .flatMap(({ events, latencyMs, failed }) => {
      const typicalMs = latencyAt(curve, events);
      // A failure where the curve is over the limit anyway, a timeout say, tells nothing about the scatter.
      if (failed) return typicalMs > limitMs ? [] : [Number.MAX_VALUE];
      return [(latencyMs - typicalMs) / typicalMs ** exponent];
    })
    .sort((a, b) => a - b);
  // Never the largest, so that one outlier cannot move the crossing.
  const scatter = at(residuals, Math.min(residuals.length - 2, Math.round(quantile * (residuals.length + 1)) - 1));
  const steps = 100_000;
  const typicalAt = (step: number): number => (2 * limitMs * step) / steps;
  const reached = firstIndex(1, steps, (step) => typicalAt(step) + scatter * typicalAt(step) ** exponent >= limitMs);
  return eventsAt(curve, typicalAt(reached));
}

/** A bootstrap interval around a crossing. */
export function crossingBounds(touches: Touch[], slo: Slo): { low: number; high: number } {
  const random = randomOf(0, 'bootstrap');
  const crossings = Array.from({ length: RESAMPLES }, () =>
    crossingOf(
      touches.map(() => at(touches, Math.floor(random() * touches.length))),
      slo,
    ),
  )
    .map((crossing) => Math.min(Number.MAX_SAFE_INTEGER, crossing || 0))
    .sort((a, b) => a - b);
  // The resamples understate the error, since the touches were chosen around an earlier estimate.
  const middle = quantileSorted(crossings, 0.5);
  const widened = (quantile: number): number =>
    middle * (quantileSorted(crossings, quantile) / middle) ** WIDENING || 0;
  return { low: widened(0.02), high: widened(0.98) };
}
