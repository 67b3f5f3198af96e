import { expect, test } from 'vitest';
import { shareInterval } from '../../stress/metrics/statistics/binomial.js';
import { tQuantile } from '../../stress/metrics/statistics/quantiles.js';

/** The error of a bound, as a share of the distance between the true bound and the observed share. */
const errorOf = (bound, expected, observed) => Math.abs(bound - expected) / Math.abs(expected - observed);

// The bounds are from SciPy 1.17: beta.ppf(0.05, hits, trials - hits + 1) and beta.ppf(0.95, hits + 1, trials - hits).
// Counts are fractional when cliffgate predicts the bounds of a run that is 1.5 times as long.
test.each([
  [1, 10, 0.00511619689182, 0.394163302437],
  [5, 100, 0.0199055636622, 0.102253377643],
  [1.5, 4.5, 0.040671399295, 0.785230063398],
  [4.5, 301.5, 0.00553118762327, 0.0323406896323],
  [50, 1e4, 0.00389843158213, 0.00632449977079],
  [9990, 1e4, 0.998304368546, 0.999457362425],
  [5e4, 1e6, 0.0496419753567, 0.0503599513622],
  [3, 1e9, 8.17691447647e-10, 7.75365648149e-9],
  [5e7, 1e9, 0.0499886640904, 0.050011337833],
  [5e8, 1e9, 0.499973992081, 0.500026007919],
])("the bounds on %d of %d are SciPy's", (hits, trials, expectedLow, expectedHigh) => {
  const { observed, low, high } = shareInterval(hits, trials);
  expect(errorOf(low, expectedLow, observed)).toBeLessThan(2e-5);
  expect(errorOf(high, expectedHigh, observed)).toBeLessThan(2e-5);
});

test.each([1, 2, 59, 1e3, 1e6, 1e9])('the bounds on none and on all of %d follow the closed form', (trials) => {
  const distance = -Math.expm1(Math.log(0.05) / trials);
  expect(errorOf(shareInterval(0, trials).high, distance, 0)).toBeLessThan(2e-5);
  expect(errorOf(shareInterval(trials, trials).low, 1 - distance, 1)).toBeLessThan(2e-5);
});

// The first two are closed forms, and the others are from SciPy 1.17: t.ppf(0.95, degreesOfFreedom).
test.each([
  [1, Math.tan(0.45 * Math.PI)],
  [2, 0.9 / Math.sqrt(2 * 0.95 * 0.05)],
  [4, 2.13184678633],
  [9, 1.83311293266],
])('the 95th percentile of t with %d degrees of freedom is %d', (degreesOfFreedom, expected) => {
  expect(tQuantile(0.95, degreesOfFreedom)).toBeCloseTo(expected, 6);
});
