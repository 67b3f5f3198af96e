import type { AdvisedIndex } from '../../../database/work.js';
import type { CliffResult } from '../../../schemas/result.js';
import type { Target } from '../../../targets/target.js';
import type { Population } from '../../population/population.js';

export type Plans = Pick<CliffResult, 'plans' | 'missingIndexes'>;

/**
 * Returns the query plans for a light user and for the heaviest user, and the missing indexes that make those plans
 * scan a table.
 */
export async function plansOf(target: Target, population: Population): Promise<Plans> {
  const { query } = target.capabilities;
  if (!query) return {};
  const light = population.user(Math.floor(population.light.to / 2));
  const heaviest = population.user(population.all.to - 1);
  // If the sweep brought the database down, the plans are left out. The sweep's own result is still valid.
  const plans = await Promise.all([light, heaviest].map(query.explain)).catch(() => undefined);
  if (!plans) return {};
  const isScanned = ({ table }: AdvisedIndex): boolean => plans.some(({ scanned }) => scanned.includes(table));
  return {
    plans: plans.map(({ lines }, index) => ({ events: (index === 0 ? light : heaviest).events, lines })),
    missingIndexes: (population.facts.missingIndexes ?? []).filter(isScanned).map(({ table, sql }) => ({ table, sql })),
  };
}
