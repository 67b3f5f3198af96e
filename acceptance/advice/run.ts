import type { Advice, AdviceCode, StoredAdvice } from '../../schemas/advice.js';
import { CONNECTION_REFUSED, categoryOf } from '../../schemas/failures.js';
import type { CheckResult, PhaseResult, Result } from '../../schemas/result.js';
import { adviseOnDiagnosis } from './diagnoses.js';
import { adviseOnDegradedAnswers, commonestFailure, exampleOf, type FailureCount } from './failures.js';
import { withText } from './text.js';

/** Only failed requests can make a check on one of these metrics fail. */
const FAILURE_METRICS = ['errorRate', 'alive', 'lostConnections'];

/** The advice codes about the cliff whose cause can also overload a service. */
const OVERLOAD_CAUSES: string[] = [
  'add-index',
  'reduce-history',
  'reduce-history-for-load',
  'reduce-history-in-phase',
] satisfies AdviceCode[];

/** This advice on the cliff does not explain a failed check. */
const NO_CAUSE: string[] = ['no-cliff', 'extend-sweep', 'give-reset'] satisfies AdviceCode[];

const hasCode = (advice: StoredAdvice | undefined, code: AdviceCode): boolean => advice?.code === code;

/** A diagnosis is such a cause too, unless other advice follows it. */
function mayCauseOverload(advice: StoredAdvice | undefined): boolean {
  return hasCode(advice, 'fix-diagnosis')
    ? advice?.params.also === undefined
    : OVERLOAD_CAUSES.includes(advice?.code ?? '');
}

/** Returns the index of the check that best explains why the run is not approved, or -1 if there is none. */
function decidingCheck({ checks, verdict, cliff }: Result): number {
  const decides = ({ outcome }: CheckResult): boolean => outcome === (verdict === 'blocked' ? 'fail' : 'inconclusive');
  // A check on a cliff that was not found has no figure to show, so any other check explains more.
  const hasFigure = ({ unit }: CheckResult): boolean => cliff?.status === 'found' || unit !== 'events';
  // If the lightest users breach the SLO too, a check on heavy users would blame the wrong users.
  // Otherwise a failed check on edge users says more than one on the sweep, because it names the user.
  const hasEdgeFailed = checks.some((check) => check.phase === 'edge' && decides(check));
  const vague = cliff?.status === 'everywhere' ? ['heavy', 'light'] : hasEdgeFailed ? ['sweep', 'light'] : [];
  const isFair = ({ phase = '' }: CheckResult): boolean => !vague.includes(phase);
  const preferences = [
    ({ metric }: CheckResult) => metric === 'running',
    ({ phase }: CheckResult) => phase === 'answers',
    (check: CheckResult) => check.kind !== 'against' && hasFigure(check) && isFair(check),
    // Failures and the database's work say more about the cause of a regression than a latency does.
    ({ kind, phase, metric }: CheckResult) => kind === 'against' && (phase === 'work' || metric === 'errorRate'),
    ({ kind, metric }: CheckResult) => kind === 'against' && metric === 'p95',
    (check: CheckResult) => hasFigure(check) && isFair(check),
    hasFigure,
    decides,
  ];
  const indexes = preferences.map((isPreferred) => checks.findIndex((check) => decides(check) && isPreferred(check)));
  return indexes.find((index) => index >= 0) ?? -1;
}

/** The phases that a check judged. The blast and the sweep each have several. */
function phasesOf({ phases }: Result, { phase }: CheckResult): PhaseResult[] {
  if (phase === 'sweep') return phases.filter(({ name }) => ['light', 'heavy', 'repeat'].includes(name));
  return phases.filter(({ name }) => name === phase || name.startsWith(`${phase}-`));
}

/** Looks in the check's own phases first, and then in the whole run. */
function failureBehind(result: Result, check: CheckResult): (FailureCount & { phase?: string }) | undefined {
  if (!check.censored && !FAILURE_METRICS.includes(check.metric ?? '')) return undefined;
  const own = commonestFailure(phasesOf(result, check));
  return own ? { ...own, phase: check.phase } : commonestFailure(result.phases);
}

function adviseOnEdgeUser({ failures = [] }: Result, failure: string): Advice | undefined {
  const example =
    failures.find(({ kind, phase }) => kind === failure && phase === 'edge') ??
    failures.find(({ kind }) => kind === failure);
  return (
    example && {
      code: 'edge-user-fails',
      params: { failure, user: example.user, events: example.events, example: example.detail || undefined },
    }
  );
}

/** If only the phases with a fixed concurrency failed, and only by being slow, the service may be fine in production. */
function adviseOnConcurrency({ command, checks, phases, cliff }: Result): Advice | undefined {
  const checksOf = ({ name }: PhaseResult): CheckResult[] =>
    checks.filter(({ phase, outcome }) => phase === name && outcome !== 'skipped');
  const failed = checks.filter(({ outcome }) => outcome === 'fail');
  const overloaded = phases.filter(
    (phase) => (phase.load.concurrency ?? 0) > 1 && checksOf(phase).some((check) => failed.includes(check)),
  );
  const isOnlyOverload = failed.every(
    ({ kind, phase }) => kind === 'limit' && overloaded.some(({ name }) => name === phase),
  );
  const hasOtherFailures = overloaded.some(({ errors }) =>
    Object.keys(errors).some((kind) => categoryOf(kind) !== 'overload'),
  );
  const hasOwnCause = cliff?.status === 'everywhere' || mayCauseOverload(cliff?.advice);
  if (command !== 'gate' || !isOnlyOverload || hasOtherFailures || hasOwnCause) return undefined;
  const sustained = phases.filter(
    (phase) => checksOf(phase).length > 0 && checksOf(phase).every(({ outcome }) => outcome === 'pass'),
  );
  const rates = sustained.flatMap(({ load, throughput }) =>
    load.traffic && throughput ? Math.floor(load.rate ?? throughput) : [],
  );
  const concurrency = Math.min(...overloaded.map(({ load }) => load.concurrency ?? 0));
  return {
    code: 'give-peak-rate',
    params: { concurrency, sustainedRate: rates.length > 0 ? Math.max(...rates) : undefined },
  };
}

function adviseOnFailures(result: Result, { failure, count, phase }: FailureCount & { phase?: string }): StoredAdvice {
  const { cliff } = result;
  const isAtCliff = cliff?.status === 'found' && cliff.failure === failure;
  if (cliff?.advice && (isAtCliff || hasCode(cliff.advice, 'target-stopped'))) return cliff.advice;
  if (failure === CONNECTION_REFUSED) return withText({ code: 'connections-refused', params: { count } });
  const category = categoryOf(failure);
  if (category === 'rate-limit') return withText({ code: 'raise-rate-limit', params: { count } });
  if (cliff?.advice && cliff.status === 'everywhere' && cliff.failure === failure) return cliff.advice;
  const edgeAdvice = phase === 'edge' && adviseOnEdgeUser(result, failure);
  if (edgeAdvice) return withText(edgeAdvice);
  const mayBeHistory = category === 'overload' && mayCauseOverload(cliff?.advice);
  const ifOverloaded = mayBeHistory ? cliff?.advice : undefined;
  return withText({
    code: 'fix-failures',
    params: { failure, count, phase, example: exampleOf(result, failure), ifOverloaded },
  });
}

/** Whether the heaviest band with enough samples was clearly slower than the lightest, in the busiest phase of load. */
function growsWithHistory({ phases, capacity }: Result): boolean {
  const loads = phases.filter(({ name, load }) =>
    capacity ? name === capacity.peakPhase : load.traffic !== undefined,
  );
  const bands = loads.toSorted((a, b) => (b.load.concurrency ?? 0) - (a.load.concurrency ?? 0))[0]?.bands ?? [];
  const medians = bands.flatMap(({ samples, p50Ms }) => (samples >= 10 ? (p50Ms ?? []) : []));
  return (medians.at(-1) ?? 0) > 1.5 * (medians[0] ?? 0);
}

function adviseOnRegression({ against, cliff, diagnoses: [diagnosis] = [] }: Result): Advice {
  const onCliff = cliff?.status === 'found' ? cliff.advice : undefined;
  const cause = onCliff ?? (diagnosis && withText(adviseOnDiagnosis(diagnosis)));
  return { code: 'fix-regression', params: { label: against?.label, cause } };
}

function adviseOnFailedCheck(result: Result, check: CheckResult): StoredAdvice {
  const { cliff, batch, service, warnings, diagnoses: [diagnosis] = [] } = result;
  if (batch) return withText({ code: check.metric === 'exitCode' ? 'read-job-output' : 'reduce-job-cost', params: {} });
  if (check.metric === 'running')
    return withText({ code: 'read-service-output', params: { exitCode: service?.exit?.exitCode ?? 0 } });
  if (check.phase === 'service')
    return withText({
      code: 'reduce-memory',
      params: { isRising: warnings.some(({ code }) => code === 'memory-rising') },
    });
  if (check.kind === 'against' && check.metric !== 'errorRate') return withText(adviseOnRegression(result));
  if (check.feature !== undefined) return withText({ code: 'fill-feature', params: { feature: check.feature } });
  if (check.phase === 'work' && diagnosis) return withText(adviseOnDiagnosis(diagnosis));
  if (check.phase === 'work' && check.kind === 'limit') return withText({ code: 'reduce-work', params: {} });
  const onConcurrency = adviseOnConcurrency(result);
  if (onConcurrency) return withText(onConcurrency);
  const failure = failureBehind(result, check);
  if (failure) return adviseOnFailures(result, failure);
  if (check.kind === 'baseline') return withText({ code: 'find-regression', params: {} });
  if (cliff?.advice && !NO_CAUSE.includes(cliff.advice.code)) return cliff.advice;
  if (diagnosis && result.settings.statements === 'prepared') return withText(adviseOnDiagnosis(diagnosis));
  return withText({ code: !cliff && growsWithHistory(result) ? 'find-cliff' : 'speed-up', params: {} });
}

function adviseOnApproval({ target, warnings, cliff, diagnoses: [first] = [] }: Result): Advice {
  if (target?.reference) return { code: 'gate-own-service', params: {} };
  const allowedCliff = cliff?.status === 'found' ? cliff.advice : undefined;
  const diagnosis = first && !allowedCliff ? withText(adviseOnDiagnosis(first)) : undefined;
  return { code: 'deploy', params: { hasWarnings: warnings.length > 0, cliff: allowedCliff, diagnosis } };
}

/**
 * Decides the one next step of a run. `cureOf` gives the step that would settle the inconclusive check at an index,
 * if one is known.
 */
export function adviseOnRun(result: Result, cureOf: (check: number) => StoredAdvice | undefined): Result['advice'] {
  const { verdict, interrupted, checks, cliff } = result;
  if (interrupted && verdict !== 'blocked') return withText({ code: 'finish-run', params: {} });
  if (verdict === 'approved') return withText(adviseOnApproval(result));
  const index = decidingCheck(result);
  const check = checks[index];
  if (!check) return cliff?.advice;
  if (check.metric === 'degraded' && result.answers)
    return { ...withText(adviseOnDegradedAnswers(result.answers, cliff)), check: index };
  const advice =
    check.outcome === 'fail'
      ? adviseOnFailedCheck(result, check)
      : (cureOf(index) ?? withText({ code: 'measure-again', params: { cause: check.note ?? '' } }));
  return { ...advice, check: index };
}

/** Decides the advice again, after a caller has added warnings to a result or marked its target as the reference. */
export function withRenewedAdvice(result: Result): Result {
  return { ...result, advice: adviseOnRun(result, () => result.advice) };
}
