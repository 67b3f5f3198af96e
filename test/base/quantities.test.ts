import { expect, test } from 'vitest';
import { formatMs, formatNumber, parseBytes, parseDurationMs, parseNumber, parseShare } from '../../base/quantities.js';

test.each(['100000', '100_000', '100,000', '100k', '100K', '0.1M'])('%s is a hundred thousand', (text) => {
  expect(parseNumber(text)).toBe(100_000);
});

test.each(['', 'abc', '-5', '1,5', '10,00', '1e', '0x10', '5 5', 'Infinity'])('"%s" is not a number', (text) => {
  expect(parseNumber(text)).toBeUndefined();
});

test('a duration needs a unit, except zero', () => {
  expect(['200ms', '1.5s', '2m', '1h', '0', '10', '-1s', '5d'].map(parseDurationMs)).toEqual([
    200,
    1500,
    120_000,
    3_600_000,
    0,
    undefined,
    undefined,
    undefined,
  ]);
});

test('a share needs a percent sign and is at most 100%', () => {
  expect(['5%', '0.1%', '0', '1', '101%'].map(parseShare)).toEqual([0.05, 0.001, 0, undefined, undefined]);
});

test('GB is a power of 1,000, and MiB is a power of 1,024', () => {
  expect(['2GB', '1MiB', '2'].map(parseBytes)).toEqual([2e9, 1_048_576, undefined]);
});

test('a number is formatted with three significant digits, or as a whole number if it is large', () => {
  expect([formatNumber(4_500_000), formatNumber(0.012345), formatMs(812.4), formatMs(1204)]).toEqual([
    '4,500,000',
    '0.0123',
    '812 ms',
    '1.2 s',
  ]);
});
