import { median, quantileSorted } from 'simple-statistics';
import { at, firstIndex, sumOf } from '../../../base/arrays.js';
import { randomOf } from '../../../values/random.js';
import { type Curve, eventsAt, fitCurve, latencyAt, lossOf } from './curve.js';
import type { Slo, Touch } from './touch.js';

// The crossing is the event count at which the SLO's percentile reaches its limit. If latency grows smoothly, few
// requests near the crossing breach, so counting breaches would waste most of the measurements. Instead a curve is
// fitted to the latencies, and their scatter around the curve gives the percentile.

const NEAR_FACTOR = 3;
const NEAR_TOUCHES = 100;
const RESAMPLES = 100;
/**
 * This value is chosen so that bench/calibrate.ts finds the true crossing inside the interval at least 19 times in 20.
 */
const WIDENING = 1.5;
/**
 * A jump is a step if latency rises by `STEP_RATIO`, and two curves fit better than one by `STEP_GAIN` in log
 * likelihood.
 */
const STEP_RATIO = 1.3;
const STEP_GAIN = 10;

const succeeded = (touches: Touch[]): Touch[] => touches.filter((touch) => !touch.failed);

/**
 * Returns the touches within a factor of three of an event count. If they are fewer than 100, it returns the nearest
 * 100.
 */
export function near(touches: Touch[], events: number): Touch[] {
  const distance = (touch: Touch): number => Math.abs(Math.log((touch.events + 1) / (events + 1)));
  const nearest = touches.toSorted((a, b) => distance(a) - distance(b));
  const close = firstIndex(0, nearest.length, (index) => distance(at(nearest, index)) > Math.log(NEAR_FACTOR));
  return nearest.slice(0, Math.max(NEAR_TOUCHES, close));
}

/** Whether latency jumps at an event count by more than a single curve through both sides can explain. */
export function jumpsAt(touches: Touch[], events: number): boolean {
  const points = succeeded(near(touches, events));
  const below = points.filter((point) => point.events < events);
  const above = points.filter((point) => point.events >= events);
  if (below.length === 0 || above.length === 0) return true;
  const lower = fitCurve(below);
  const upper = fitCurve(above);
  const twoCurves = lossOf(lower, below) + lossOf(upper, above);
  const noise = Math.max(0.02, twoCurves / points.length);
  const gain = (lossOf(fitCurve(points), points) - twoCurves) / noise;
  return gain > STEP_GAIN && latencyAt(upper, events) > STEP_RATIO * latencyAt(lower, events);
}

/** Estimates how the noise grows with latency: 0 if it is constant, 1 if it is proportional, and 0.5 in between. */
function noiseExponent(curve: Curve, points: Touch[]): number {
  const costs = [0, 0.5, 1].map((exponent) => {
    const scales = points.map((point) => latencyAt(curve, point.events) ** exponent);
    const sizes = points.map(
      (point, index) => Math.abs(point.latencyMs - latencyAt(curve, point.events)) / at(scales, index),
    );
    const typical = median(sizes) + 1e-9;
    // This is the negative log likelihood under a Cauchy distribution, whose long tails allow for spikes.
    return (
      sumOf(scales, (scale) => Math.log(scale * typical)) + sumOf(sizes, (size) => Math.log1p((size / typical) ** 2))
    );
  });
  return costs.indexOf(Math.min(...costs)) / 2;
}

/** The event count at which the SLO's percentile of these touches reaches its limit. It is NaN if too few succeeded. */
export function crossingOf(touches: Touch[], { limitMs, quantile }: Slo): number {
  const points = succeeded(touches);
  if (points.length < 8) return Number.NaN;
  const curve = fitCurve(points);
  const exponent = noiseExponent(curve, points);
  const residuals = touches
    .flatMap(({ events, latencyMs, failed }) => {
      const typicalMs = latencyAt(curve, events);
      // A failure, such as a timeout, says nothing about the scatter if the curve is already over the limit there.
      if (failed) return typicalMs > limitMs ? [] : [Number.MAX_VALUE];
      return [(latencyMs - typicalMs) / typicalMs ** exponent];
    })
    .sort((a, b) => a - b);
  // The largest residual is never used, so that one outlier cannot move the crossing.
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
  // The resamples understate the error, because the touches were chosen around an earlier estimate of the crossing.
  const middle = quantileSorted(crossings, 0.5);
  const widened = (quantile: number): number =>
    middle * (quantileSorted(crossings, quantile) / middle) ** WIDENING || 0;
  return { low: widened(0.02), high: widened(0.98) };
}
