import { median } from 'simple-statistics';
import { sumOf } from '../../../base/arrays.js';

export interface Point {
  events: number;
  latencyMs: number;
}

/** Typical latency as `baseMs + slope * events ** power`: a fixed cost, and one that grows with history. */
export interface Curve {
  baseMs: number;
  slope: number;
  power: number;
}

const POWERS = [0.5, 0.75, 1, 1.25, 1.5, 2, 2.5, 3, 4];
const REWEIGHTINGS = 5;
/** Points further off than this, on a log scale, count for less the further they are. */
const OUTLIER_SCALE = 0.5;

export function latencyAt({ baseMs, slope, power }: Curve, events: number): number {
  return Math.max(0.001, baseMs + slope * events ** power);
}

/** The count at which a curve reaches a latency: 0 if it starts above, infinite if it never does. */
export function eventsAt({ baseMs, slope, power }: Curve, latencyMs: number): number {
  return latencyMs <= baseMs ? 0 : ((latencyMs - baseMs) / slope) ** (1 / power);
}

/** The distance of the points from a curve, on a log scale. */
export function lossOf(curve: Curve, points: Point[]): number {
  return sumOf(points, ({ events, latencyMs }) =>
    Math.abs(Math.log(Math.max(0.001, latencyMs) / latencyAt(curve, events))),
  );
}

/** Least squares on relative error, reweighted so that spikes do not pull the curve. Neither term may be negative. */
function fitAtPower(points: Point[], power: number): Curve {
  let curve: Curve | undefined;
  const xs = points.map((point) => point.events ** power);
  for (let round = 0; round <= REWEIGHTINGS; round++) {
    let [w, wx, wy, wxx, wxy] = [0, 0, 0, 0, 0];
    for (let index = 0; index < points.length; index++) {
      const x = xs[index] as number;
      const y = Math.max(0.001, (points[index] as Point).latencyMs);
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

/** The best curve through at least one point. */
export function fitCurve(points: Point[]): Curve {
  const flat: Curve = { baseMs: median(points.map((point) => point.latencyMs)), slope: 0, power: 1 };
  const fits = [flat, ...(points.length < 4 ? [] : POWERS.map((power) => fitAtPower(points, power)))];
  const losses = fits.map((curve) => lossOf(curve, points));
  return fits[losses.indexOf(Math.min(...losses))] ?? flat;
}
