import fc from 'fast-check';
import { mean, standardDeviation } from 'simple-statistics';
import { expect, test } from 'vitest';
import { loadLocales } from '../../values/faker.js';
import { valueGenerator } from '../../values/generators.js';
import { numberingOf } from '../../values/numbering.js';
import { scatter, streamOf } from '../../values/random.js';

const END_MS = Date.parse('2026-03-01');
const context = {
  endMs: END_MS,
  locales: await loadLocales([{ faker: '' }]),
  streamFor: (...path) => streamOf(1, ...path),
};
const sample = (spec, limits, rows = 20_000) =>
  Array.from({ length: rows }, (_, row) => row).map(valueGenerator(spec, limits, context));
const shareOf = (values, value) => values.filter((other) => other === value).length / values.length;

test('numbers follow their distributions', () => {
  const dice = sample({ uniform: { min: 1, max: 6 } }, { type: 'integer', step: 1 });
  expect([0, 1, 3, 6, 7].map((face) => shareOf(dice, face))).toEqual([
    0,
    ...Array(3).fill(expect.closeTo(1 / 6, 1.7)),
    0,
  ]);
  const normal = sample({ normal: { mean: 10, sd: 2 } }, { type: 'real' });
  expect([mean(normal), standardDeviation(normal)]).toEqual([expect.closeTo(10, 1), expect.closeTo(2, 1)]);
  for (const exponent of [0, 1, 2]) {
    const ranks = sample({ zipf: { max: 4, exponent } }, { type: 'integer', step: 1 });
    const weights = [1, 2, 3, 4].map((rank) => rank ** -exponent);
    const total = weights.reduce((a, b) => a + b);
    expect([1, 2, 3, 4].map((rank) => shareOf(ranks, rank))).toEqual(
      weights.map((weight) => expect.closeTo(weight / total, 1.7)),
    );
  }
});

test("values are kept within their column's limits", () => {
  const prices = sample({ logNormal: { mu: 3, sigma: 3 } }, { type: 'real', step: 0.01, min: 0.01, max: 99.99 });
  expect([Math.min(...prices), Math.max(...prices), prices.every((price) => /^\d+(\.\d\d?)?$/.test(price))]).toEqual([
    0.01,
    99.99,
    true,
  ]);
  const days = sample({ between: { from: '2020-02-28', to: '2020-03-01' } }, { type: 'date', step: 86_400_000 });
  expect([...new Set(days)].sort()).toEqual(['2020-02-28', '2020-02-29', '2020-03-01'].map(Date.parse));
});

test.each(['^[A-Z]{2}-\\d{3,5}$', '(red|green)\\.[^a-z]+', '\\w+@\\w+(\\.com)?', '[.,]{3}|x'])(
  'text matches the pattern %s',
  (pattern) => {
    expect(
      sample({ pattern }, { type: 'text', maxLength: 12 }, 500).filter(
        (text) => !new RegExp(`^(${pattern})$`).test(text) || text.length > 12,
      ),
    ).toEqual([]);
  },
);

test('each field of a JSON value keeps its own type, and an embedding has length one', () => {
  const spec = {
    object: {
      on: { value: true },
      at: { recent: { days: 1 } },
      tags: { array: { of: { choice: ['"a"'] }, min: 2, max: 2 } },
      v: { embedding: 5 },
    },
  };
  const made = JSON.parse(sample(spec, { type: 'json' }, 1)[0]);
  expect({ ...made, v: Math.hypot(...made.v) }).toEqual({
    on: true,
    at: expect.stringMatching(/^2026-02-28T/),
    tags: ['"a"', '"a"'],
    v: expect.closeTo(1, 4),
  });
});

test('numbered text is unique even if case is ignored, and fits any length limits', () => {
  const specs = fc.constantFrom(
    { faker: 'internet.exampleEmail' },
    { faker: 'person.fullName' },
    { faker: 'datatype.boolean' },
    { pattern: '[a-zA-Z]+' },
    { sequence: {} },
  );
  fc.assert(
    fc.property(specs, fc.integer({ min: 1, max: 30 }), fc.integer({ min: 0, max: 30 }), (spec, maxLength, least) => {
      const limits = { type: 'text', maxLength, minLength: spec.sequence ? 0 : Math.min(least, maxLength) };
      const { size, values } = numberingOf(spec, limits, END_MS);
      const count = Math.min(size, 1500);
      const nth = values(count, valueGenerator(spec, limits, context), streamOf(1));
      const texts = Array.from({ length: count }, (_, row) => nth(row, row));
      expect(new Set(texts.map((text) => text.toLowerCase())).size).toBe(count);
      expect(texts.filter((text) => text.length > maxLength || text.length < limits.minLength)).toEqual([]);
    }),
    { seed: 1, numRuns: 100 },
  );
});

test('scatter is a permutation', () => {
  for (let count = 1; count < 200; count++)
    expect(new Set(Array.from({ length: count }, (_, index) => scatter(count)(index))).size).toBe(count);
});
