import fc from 'fast-check';
import { mean, sampleCorrelation, variance } from 'simple-statistics';
import { expect, test } from 'vitest';
import { permutation, randomOf, streamOf, weightedIndex } from '../../values/random.js';

const draws = (stream, draw = 0) => Array.from({ length: 50_000 }, (_, position) => stream(position, draw));

test('a stream is uniform, and uncorrelated with its next position, its other draws and other streams', () => {
  const stream = streamOf(1, 'a');
  const values = draws(stream);
  expect(mean(values)).toBeCloseTo(1 / 2, 2);
  expect(variance(values)).toBeCloseTo(1 / 12, 2);
  for (const other of [
    draws((position) => stream(position + 1)),
    draws(stream, 1),
    draws(streamOf(1, 'b')),
    draws(streamOf(2, 'a')),
  ]) {
    expect(Math.abs(sampleCorrelation(values, other))).toBeLessThan(0.02);
  }
});

test('a permutation holds each number once', () => {
  fc.assert(
    fc.property(fc.nat(500), fc.nat(), (count, seed) => {
      expect([...permutation(count, randomOf(seed)).sort()]).toEqual([...Array(count).keys()]);
    }),
    { seed: 1 },
  );
});

test('a weighted index follows its weights and never picks a weight of zero', () => {
  const pick = weightedIndex(3, (index) => [1, 0, 3][index]);
  expect([0.01, 0.24, 0.26, 0.99].map(pick)).toEqual([0, 0, 2, 2]);
});
