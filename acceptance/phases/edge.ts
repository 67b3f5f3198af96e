import { runEdge } from '../../stress/experiments/edge.js';
import { isRequestCheck } from '../checks/requests.js';
import { judgeEdge } from '../checks/users.js';
import type { GatePhase } from './phase.js';

/** Sends one request for each unusual user, such as a user without events and the heaviest user. */
export const edgePhase: GatePhase = {
  names: ['edge'],
  kind: 'chosen-users',
  defaultChecks: () => ['edge.errorRate = 0%'],
  async run({ run }) {
    const edge = await runEdge(run.session, run.requirePopulation());
    run.record(edge.phase);
    return { judge: (check) => (isRequestCheck(check) ? judgeEdge(check, edge) : undefined) };
  },
};
