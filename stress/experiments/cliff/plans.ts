import type { MissingIndex } from '../../../database/query/indexes.js';
import type { CliffResult } from '../../../schemas/result.js';
import type { Target } from '../../../targets/target.js';
import type { Population } from '../../population/population.js';

export type Plans = Pick<CliffResult, 'plans' | 'missingIndexes'>;

/** The query plans of a light user and of the heaviest, and the indexes for want of which they scan. */
export async function plansOf(target: Target, population: Population): Promise<Plans> {
  const { query } = target.capabilities;
  if (!query) return {};
  const [light, heaviest] = [
    population.user(Math.floor(population.light.to / 2)),
    population.user(population.all.to - 1),
  ];
  // A database that the sweep has brought down has still given its result.
  const plans = await Promise.all([light, heaviest].map(query.explain)).catch(() => undefined);
  if (!plans) return {};
  const isScanned = ({ table }: MissingIndex): boolean => plans.some(({ scanned }) => scanned.includes(table));
  return {
    plans: plans.map(({ lines }, index) => ({ events: (index === 0 ? light : heaviest).events, lines })),
    missingIndexes: (population.known.missingIndexes ?? []).filter(isScanned),
  };
}
