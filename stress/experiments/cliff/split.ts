import { at } from '../../../base/arrays.js';

/** The place in a list where the share of true flags changes. Each index points to the first item after the change. */
export interface Split {
  index: number;
  /** The range of places that explain the flags nearly as well. */
  lowIndex: number;
  highIndex: number;
}

/** The gain in log likelihood that a change must bring. About one list in a hundred gains this much by chance. */
const SIGNIFICANT_GAIN = 6;
/** The places whose gain is within this much of the best gain include the true place about 19 times in 20. */
const PLAUSIBLE_LOSS = 3.5;

function logLikelihood(hits: number, trials: number): number {
  const term = (count: number): number => (count === 0 ? 0 : count * Math.log(count / trials));
  return term(hits) + term(trials - hits);
}

/**
 * Finds the place where the share of true flags rises. It uses maximum likelihood, with one share before the place and
 * one after it. Items with equal keys stay on the same side. Returns undefined if chance explains every rise.
 */
export function findRise(keys: number[], flags: boolean[], minGain = SIGNIFICANT_GAIN): Split | undefined {
  const hits = flags.filter(Boolean).length;
  const whole = logLikelihood(hits, flags.length);
  const gains = new Map<number, number>();
  let before = 0;
  for (let index = 1; index < flags.length; index++) {
    before += Number(flags[index - 1]);
    const after = hits - before;
    const rest = flags.length - index;
    if (keys[index] === keys[index - 1] || after / rest <= before / index) continue;
    gains.set(index, logLikelihood(before, index) + logLikelihood(after, rest) - whole);
  }
  const best = Math.max(...gains.values());
  if (best < minGain) return undefined;
  const within = (loss: number): number[] =>
    [...gains].flatMap(([index, gain]) => (gain >= best - loss ? [index] : []));
  const plausible = within(PLAUSIBLE_LOSS);
  return { index: at(within(0), 0), lowIndex: at(plausible, 0), highIndex: at(plausible, plausible.length - 1) };
}
