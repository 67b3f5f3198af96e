import { at, groupBy } from '../../../base/arrays.js';
import type { AnswerSample } from '../../metrics/answers.js';
import { shareInterval } from '../../metrics/statistics/binomial.js';
import { bandOf } from '../../population/population.js';

/**
 * Returns the bands of the sweep in which a flaw is clearly more common than is normal. `flawed` holds the samples that
 * have the flaw, and says for each whether the flaw is gross, which means more than a few missing fields.
 */
export function abnormalBandsOf(
  samples: AnswerSample[],
  flawed: Map<AnswerSample, boolean>,
  normalShare: number,
): number[] {
  const isAbnormal = (group: AnswerSample[]): boolean => {
    const own = group.filter((sample) => flawed.has(sample));
    // One missing field can be a rare but proper null, so it needs several users.
    const isClear = own.length >= 3 || own.some((sample) => flawed.get(sample));
    const { observed, low } = shareInterval(own.length, group.length);
    return isClear && (normalShare === 0 ? observed >= 0.1 : low > 2 * normalShare);
  };

  // The heaviest bands have too few users to prove anything alone. They count if all their users have the flaw, and
  // many of their neighbours do.
  const isSmallAndAbnormal = (band: AnswerSample[]): boolean => {
    if (!band.every((sample) => flawed.has(sample))) return false;
    const heavier = samples.filter(({ events }) => 8 * events >= at(band, 0).events);
    const count = heavier.filter((sample) => flawed.has(sample)).length;
    return shareInterval(count, heavier.length).low > Math.max(0.1, 2 * normalShare);
  };

  return [...groupBy(samples, ({ events }) => bandOf(events))]
    .filter(
      ([band, own]) =>
        isAbnormal(own) ||
        isAbnormal(samples.filter(({ events }) => bandOf(events) >= band)) ||
        isSmallAndAbnormal(own),
    )
    .map(([band]) => band);
}
