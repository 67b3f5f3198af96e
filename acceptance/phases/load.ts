import type { PhaseResult, Result } from '../../schemas/result.js';
import type { Load, PhasePlan } from '../../stress/load/run.js';
import type { PhaseRun } from '../../stress/load/session.js';
import type { Traffic } from '../../stress/population/population.js';
import { isJudgedOnFirstToken, type TargetDescription } from '../../targets/target.js';
import { blockComparisons } from '../against/blocks.js';
import { type JudgedLoad, loadInTurns } from '../against/load.js';
import { comparePhase, loadComparisons } from '../checks/baseline.js';
import type { JudgedCheck } from '../checks/judge.js';
import { judgeLoad, shortRunWarnings } from '../checks/load.js';
import { hasClearlyFailed, nextLookMs } from './looks.js';
import type { GatePhase, PhaseContext } from './phase.js';

interface LoadPhaseSpec extends Pick<GatePhase, 'needs'> {
  name: string;
  traffic: Traffic;
  /** The default limit of its p95 latency, as a check writes it. */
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

function judge({ run, checks }: PhaseContext, phase: PhaseRun): JudgedCheck[] {
  const rules = { timeoutMs: run.session.target.describe().timeoutMs, stallDecided: true };
  return checks.map((check) => judgeLoad(check, phase, rules));
}

async function look(context: PhaseContext, plan: Omit<PhasePlan, 'users'>, traffic: Traffic): Promise<JudgedLoad> {
  const phase = await context.run.load(plan, traffic);
  return { phase, results: judge(context, phase) };
}

/** Runs the phase for the time that the user gave. Without such a time, it runs the phase until its checks are settled. */
async function lookUntilSettled(
  context: PhaseContext,
  { name, traffic, load: loadOf }: LoadPhaseSpec,
): Promise<JudgedLoad> {
  const { run, checks, settings, isBlocked } = context;
  const load = loadOf(context);
  if (settings.isDurationFixed) return look(context, { name, load, durationMs: settings.durationMs }, traffic);

  const lookedMs: number[] = [];
  for (let durationMs: number | undefined = settings.durationMs; ; ) {
    const endsEarly: PhasePlan['endsEarly'] = (recorder, progress) => hasClearlyFailed(checks, recorder, progress);
    const current = await look(context, { name, load, durationMs, endsEarly }, traffic);
    if (lookedMs.length > 0) current.phase.earlierDurationsMs = [...lookedMs];
    lookedMs.push(durationMs);
    // Once the run is blocked, no outcome of this phase can change its verdict.
    const isOver = isBlocked || run.session.signal?.aborted || current.phase.isPartial;
    durationMs = isOver ? undefined : nextLookMs(current.results, lookedMs, settings.maxDurationMs);
    if (durationMs === undefined) return current;
    await run.discardLastLoad();
  }
}

function sendLoad(context: PhaseContext, spec: LoadPhaseSpec): Promise<JudgedLoad & { compared?: JudgedCheck[] }> {
  const { run, settings, comparisons, isBlocked } = context;
  if (!run.against || comparisons.length === 0) return lookUntilSettled(context, spec);
  return loadInTurns(run, run.against, {
    plan: { name: spec.name, load: spec.load(context), durationMs: settings.durationMs },
    traffic: spec.traffic,
    comparisons,
    stallDecided: true,
    maxDurationMs: settings.isDurationFixed || isBlocked ? undefined : settings.maxDurationMs,
    judge: (phase) => judge(context, phase),
    sendUnbroken: () => lookUntilSettled(context, spec),
  });
}

/** Builds a phase that sends one load for all users, and has the default checks on latency, errors and stalls. */
export function loadPhase(spec: LoadPhaseSpec): GatePhase {
  const { name, p95, needs } = spec;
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
    pairedComparisons: (target) => blockComparisons(name, target),
    async run(context) {
      const { phase, results, compared } = await sendLoad(context, spec);
      return {
        load: phase,
        warnings: context.isBlocked || results.some(({ outcome }) => outcome === 'fail') ? [] : shortRunWarnings(phase),
        judge: (check) => results[context.checks.indexOf(check)],
        compared,
        compare(comparison, baseline) {
          const before = phaseIn(baseline);
          return before && comparePhase(comparison, before, phase, context.settings.tolerance);
        },
      };
    },
  };
}
