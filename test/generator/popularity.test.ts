import fc from 'fast-check';
import { expect, test } from 'vitest';
import { rankPickerFor } from '../../generator/rows/ranks.js';
import { zipfCurve } from '../../values/popularity.js';
import { streamOf } from '../../values/random.js';

/** Returns the ranks of each user's rows. */
function historiesOf(curve, size, share, counts) {
  const streamFor = (name) => streamOf(1, name);
  const pick = rankPickerFor({ curve, repeats: [{ minRows: 0, share }] }, Uint32Array.from(counts), streamFor);
  let index = 0;
  return counts.map((rows, root) =>
    Array.from({ length: rows }, (_, ordinal) => pick({ index: index++, root, ordinal }, size)),
  );
}

test.each([
  [5, 0.5],
  [200, 0.4],
  [200, 0.9],
  [5000, 0.75],
])("users with %i rows, of which %d repeat, together follow Zipf's law", (rows, share) => {
  const size = 10_000;
  const histories = historiesOf(zipfCurve(size, 1), size, share, Array(400_000 / rows).fill(rows));
  const ranks = histories.flat();
  const harmonic = (count) => Array.from({ length: count }, (_, rank) => 1 / (rank + 1)).reduce((a, b) => a + b);
  for (const top of [1, 10, 100, 1000]) {
    const observed = ranks.filter((rank) => rank < top).length / ranks.length;
    expect(observed / (harmonic(top) / harmonic(size))).toSatisfy((ratio) => ratio > 0.88 && ratio < 1.12);
  }
  const distinct = histories.reduce((sum, history) => sum + new Set(history).size, 0) / histories.length;
  expect(distinct / (1 + (rows - 1) * (1 - share))).toBeCloseTo(1, 1);
});

test('without repeats, no user has an item twice, whatever the curve', () => {
  const steps = fc.array(fc.tuple(fc.integer({ min: 1, max: 50 }), fc.nat(1000)), { maxLength: 8 });
  fc.assert(
    fc.property(steps, fc.integer({ min: 1, max: 300 }), fc.nat(50), (rest, size, unused) => {
      const all = [[1, 1], ...rest];
      const sumUpTo = (end, part) => all.slice(0, end).reduce((sum, step) => sum + step[part], 0);
      const [items, rows] = [sumUpTo(Infinity, 0) + unused, sumUpTo(Infinity, 1)];
      const curve = all.map((_, index) => [sumUpTo(index + 1, 0) / items, sumUpTo(index + 1, 1) / rows]);
      for (const history of historiesOf(curve, size, 0, [1, Math.ceil(size / 2), Math.max(1, size - 1), size]))
        expect(new Set(history.filter((rank) => rank >= 0 && rank < size)).size).toBe(history.length);
    }),
    { seed: 1, numRuns: 500 },
  );
});
