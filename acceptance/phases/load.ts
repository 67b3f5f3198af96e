import type { PhaseResult, Result } from '../../schemas/result.js';
import type { Load } from '../../stress/load/run.js';
import type { Traffic } from '../../stress/population/population.js';
import { isJudgedOnFirstToken, type TargetDescription } from '../../targets/target.js';
import { comparePhase, loadComparisons } from '../checks/baseline.js';
import { judgeLoad, shortRunWarnings } from '../checks/load.js';
import type { GatePhase, PhaseContext } from './phase.js';

interface LoadPhaseSpec extends Pick<GatePhase, 'needs'> {
  name: string;
  traffic: Traffic;
  /** The default limit on the phase's p95 latency, written as in a check. */
  p95: string;
  load(context: PhaseContext): Load;
}

/** A stream of tokens is judged on its first token, because its whole time depends on the length of the answer. */
function latencyChecks(target: TargetDescription, p95: string): string[] {
  if (!isJudgedOnFirstToken(target)) return [`p95 < ${p95}`];
  const { series = [], firstToken = [] } = target.measures ?? {};
  const otherRequests = [...series].map(([name]) => name).filter((name) => !firstToken.includes(name));
  return ['ttft.p95 < 500ms', ...otherRequests.map((name) => `p95{request=${name}} < ${p95}`)];
}

/** Builds a phase that sends one load for all users, and has the default checks on latency, errors and stalls. */
export function loadPhase({ name, traffic, p95, load, needs }: LoadPhaseSpec): GatePhase {
  const phaseIn = ({ phases }: Result): PhaseResult | undefined => phases.find((phase) => phase.name === name);
  return {
    names: [name],
    kind: 'load',
    needs,
    defaultChecks: (target) =>
      [...latencyChecks(target, p95), 'errorRate < 1%', 'stall < 1s'].map((check) => `${name}.${check}`),
    comparisons(baseline) {
      const before = phaseIn(baseline);
      return before ? loadComparisons(before) : [];
    },
    async run(context) {
      const { run, settings, checks } = context;
      const phase = await run.load({ name, load: load(context), durationMs: settings.durationMs }, traffic);
      const rules = { timeoutMs: run.session.target.describe().timeoutMs, stallDecided: true };
      const results = new Map(checks.map((check) => [check, judgeLoad(check, phase, rules)]));
      const hasFailed = [...results.values()].some(({ outcome }) => outcome === 'fail');
      return {
        load: phase,
        warnings: hasFailed ? [] : shortRunWarnings(phase),
        judge: (check) => results.get(check),
        compare(comparison, baseline) {
          const before = phaseIn(baseline);
          return before && comparePhase(comparison, before, phase, settings.tolerance);
        },
      };
    },
  };
}
