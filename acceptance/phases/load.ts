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
import type { GatePhase, PhaseContext, PhaseOutcome } from './phase.js';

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

/** One run of a phase. If a longer run could settle its checks, `again` does that run in its place. */
type Look = JudgedLoad & { compared?: JudgedCheck[]; again?(): Promise<Look> };

/** If the user gave the duration, the phase runs once and for just that time. */
async function look(
  context: PhaseContext,
  plan: Pick<PhasePlan, 'name' | 'load'> & { durationMs: number },
  traffic: Traffic,
  earlierMs: number[] = [],
): Promise<Look> {
  const { run, checks, settings, isBlocked } = context;
  const endsEarly: PhasePlan['endsEarly'] = (recorder, progress) => hasClearlyFailed(checks, recorder, progress);
  const phase = await run.load(settings.isDurationFixed ? plan : { ...plan, endsEarly }, traffic);
  if (earlierMs.length > 0) phase.earlierDurationsMs = earlierMs;
  const results = judge(context, phase);
  const lookedMs = [...earlierMs, plan.durationMs];
  // Once the run is blocked, no outcome of this phase can change its verdict.
  const isOver = settings.isDurationFixed || isBlocked || run.session.signal?.aborted || phase.isPartial;
  const durationMs = isOver ? undefined : nextLookMs(results, lookedMs, settings.maxDurationMs);
  if (durationMs === undefined) return { phase, results };
  const again = async (): Promise<Look> => {
    await run.discardLoad(phase);
    return look(context, { ...plan, durationMs }, traffic, lookedMs);
  };
  return { phase, results, again };
}

async function lastLookOf(first: Promise<Look>): Promise<Look> {
  const current = await first;
  return current.again ? lastLookOf(current.again()) : current;
}

function sendLoad(context: PhaseContext, spec: LoadPhaseSpec): Promise<Look> {
  const { run, settings, comparisons, isBlocked, shortenedMs } = context;
  const plan = { name: spec.name, load: spec.load(context), durationMs: shortenedMs ?? settings.durationMs };
  if (!run.against || comparisons.length === 0) return look(context, plan, spec.traffic);
  return loadInTurns(run, run.against, {
    plan,
    traffic: spec.traffic,
    comparisons,
    stallDecided: true,
    maxDurationMs: settings.isDurationFixed || isBlocked ? undefined : settings.maxDurationMs,
    judge: (phase) => judge(context, phase),
    sendUnbroken: () => lastLookOf(look(context, plan, spec.traffic)),
  });
}

function phaseIn({ phases }: Result, name: string): PhaseResult | undefined {
  return phases.find((phase) => phase.name === name);
}

function phaseOutcomeOf(context: PhaseContext, { phase, results, compared, again }: Look): PhaseOutcome {
  return {
    load: phase,
    warnings: context.isBlocked || results.some(({ outcome }) => outcome === 'fail') ? [] : shortRunWarnings(phase),
    judge: (check) => results[context.checks.indexOf(check)],
    compared,
    compare(comparison, baseline) {
      const before = phaseIn(baseline, phase.name);
      return before && comparePhase(comparison, before, phase, context.settings.tolerance);
    },
    extend: again && (async () => phaseOutcomeOf(context, await again())),
  };
}

/** Builds a phase that sends one load for all users, and has the default checks on latency, errors and stalls. */
export function loadPhase(spec: LoadPhaseSpec): GatePhase {
  const { name, p95, needs } = spec;
  return {
    names: [name],
    kind: 'load',
    needs,
    defaultChecks: (target) =>
      [...latencyChecks(target, p95), 'errorRate < 1%', 'stall < 1s'].map((check) => `${name}.${check}`),
    comparisons(baseline) {
      const before = phaseIn(baseline, name);
      return before ? loadComparisons(before) : [];
    },
    pairedComparisons: (target) => blockComparisons(name, target),
    run: async (context) => phaseOutcomeOf(context, await sendLoad(context, spec)),
  };
}
