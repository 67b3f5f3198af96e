import type { Random } from '../../../values/random.js';

/** The service under test, and the version that it is compared with. */
export type Side = 'candidate' | 'current';
export type Sides<T> = Record<Side, T>;

/**
 * Returns a function that gives the order of the sides in each pair. The order is random, and each side goes first once
 * in every two pairs, so that neither a drift nor a regular disturbance can favour one side.
 */
export function balancedOrder(random: Random, firstSide?: Side): () => [Side, Side] {
  let owed = firstSide;
  let isSecondPair = false;
  return () => {
    const first = owed ?? (random() < 0.5 ? 'candidate' : 'current');
    const second = first === 'candidate' ? 'current' : 'candidate';
    owed = isSecondPair ? undefined : second;
    isSecondPair = !isSecondPair;
    return [first, second];
  };
}
