import { COST_METRICS } from '../../schemas/profile.js';
import { compareData, judgeData, PROFILE_METRICS } from '../checks/data.js';
import type { JudgedCheck } from '../checks/judge.js';
import type { GatePhase } from './phase.js';

/** Checks that the data has heavy users, and that it is like production. */
export const dataPhase: GatePhase = {
  names: ['data'],
  kind: 'data',
  defaultChecks: () => ['data.topShare >= 10%'],
  addedChecks: {
    names: [...PROFILE_METRICS, ...COST_METRICS, 'rows'].map((metric) => ({ phase: 'data', metric })),
    apply: ({ like, production }) => (like ?? production?.rows) !== undefined,
  },
  async run({ run, settings, isSkipped }) {
    const population = run.requirePopulation();
    const markIfSkipped = (check: JudgedCheck): JudgedCheck =>
      isSkipped({ phase: 'data', metric: check.metric ?? '' }) ? { ...check, outcome: 'skipped' } : check;
    const hasProfile = population.facts.profile !== undefined;
    return {
      checksBefore: compareData(population, settings.production?.rows ?? {}).map(markIfSkipped),
      // A profile has production's own top share, so the comparison with it replaces the default check.
      judge: (check) => (check.isDefault && hasProfile ? undefined : judgeData(check, population.activity)),
    };
  },
};
