import { median } from 'simple-statistics';
import { sumOf } from '../../../base/arrays.js';

export interface LatencyPoint {
  events: number;
  latencyMs: number;
}

/**
 * The typical latency as `baseMs + slope * events ** power`. It is a fixed cost plus a cost that grows with history.
 */
export interface Curve {
  baseMs: number;
  slope: number;
  power: number;
}

const POWERS = [0.5, 0.75, 1, 1.25, 1.5, 2, 2.5, 3, 4];
const REWEIGHTINGS = 5;
/** A point that is further than this from the curve, on a log scale, gets less weight the further away it is. */
const OUTLIER_SCALE = 0.5;

export function latencyAt({ baseMs, slope, power }: Curve, events: number): number {
  return Math.max(0.001, baseMs + slope * events ** power);
}

/**
 * The event count at which a curve reaches a latency. It is 0 if the curve starts above that latency, and infinite if
 * the curve never reaches it.
 */
export function eventsAt({ baseMs, slope, power }: Curve, latencyMs: number): number {
  return latencyMs <= baseMs ? 0 : ((latencyMs - baseMs) / slope) ** (1 / power);
}

/** The distance of the points from a curve, on a log scale. */
export function lossOf(curve: Curve, points: LatencyPoint[]): number {
  return sumOf(points, ({ events, latencyMs }) =>
    Math.abs(Math.log(Math.max(0.001, latencyMs) / latencyAt(curve, events))),
  );
}

/**
 * Fits by least squares on the relative error, and reweights the points so that spikes do not pull the curve. Neither
 * term of the curve may be negative.
 */
function fitAtPower(points: LatencyPoint[], power: number): Curve {
  let curve: Curve | undefined;
  const xs = points.map((point) => point.events ** power);
  for (let round = 0; round <= REWEIGHTINGS; round++) {
    // The weighted sums of 1, x, y, x * x and x * y.
    let w = 0;
    let wx = 0;
    let wy = 0;
    let wxx = 0;
    let wxy = 0;
    for (let index = 0; index < points.length; index++) {
      const x = xs[index] as number;
      const y = Math.max(0.001, (points[index] as LatencyPoint).latencyMs);
      const expected = curve ? Math.max(0.001, curve.baseMs + curve.slope * x) : y;
      const weight = 1 / expected ** 2 / (1 + (Math.log(y / expected) / OUTLIER_SCALE) ** 2) ** 2;
      w += weight;
      wx += weight * x;
      wy += weight * y;
      wxx += weight * x * x;
      wxy += weight * x * y;
    }
    const variance = w * wxx - wx * wx;
    const slope = variance > 1e-9 * w * wxx ? Math.max(0, (w * wxy - wx * wy) / variance) : 0;
    const baseMs = (wy - slope * wx) / w;
    curve = baseMs >= 0 ? { baseMs, slope, power } : { baseMs: 0, slope: wxy / wxx, power };
  }
  return curve as Curve;
}

/** Returns the curve that fits the points best. There must be at least one point. */
export function fitCurve(points: LatencyPoint[]): Curve {
  const flat: Curve = { baseMs: median(points.map((point) => point.latencyMs)), slope: 0, power: 1 };
  const fits = [flat, ...(points.length < 4 ? [] : POWERS.map((power) => fitAtPower(points, power)))];
  const losses = fits.map((curve) => lossOf(curve, points));
  return fits[losses.indexOf(Math.min(...losses))] ?? flat;
}
