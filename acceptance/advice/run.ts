import type { Advice, AdviceCode, StoredAdvice } from '../../schemas/advice.js';
import { CONNECTION_REFUSED, categoryOf } from '../../schemas/failures.js';
import type { CheckResult, Result } from '../../schemas/result.js';
import { commonestFailure, type FailureCount } from './failures.js';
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

const hasCode = (advice: StoredAdvice | undefined, code: AdviceCode): boolean => advice?.code === code;

/** Returns the index of the check that best explains why the run is not approved, or -1 if there is none. */
function decidingCheck({ checks, verdict, cliff }: Result): number {
  const decides = ({ outcome }: CheckResult): boolean => outcome === (verdict === 'blocked' ? 'fail' : 'inconclusive');
  // A check on a cliff that was not found has no figure to show, so any other check explains more.
  const hasFigure = ({ unit }: CheckResult): boolean => cliff?.status === 'found' || unit !== 'events';
  const index = checks.findIndex((check) => decides(check) && hasFigure(check));
  return index >= 0 ? index : checks.findIndex(decides);
}

/** Looks in the check's own phase first, and then in the whole run. */
function failureBehind({ phases }: Result, check: CheckResult): FailureCount | undefined {
  if (!check.censored && !FAILURE_METRICS.includes(check.metric ?? '')) return undefined;
  return commonestFailure(phases.filter(({ name }) => name === check.phase)) ?? commonestFailure(phases);
}

function adviseOnFailures({ cliff }: Result, { failure, count }: FailureCount): StoredAdvice {
  const isAtCliff = cliff?.status === 'found' && cliff.failure === failure;
  if (cliff?.advice && (isAtCliff || hasCode(cliff.advice, 'target-stopped'))) return cliff.advice;
  if (failure === CONNECTION_REFUSED) return withText({ code: 'connections-refused', params: { count } });
  const category = categoryOf(failure);
  if (category === 'rate-limit') return withText({ code: 'raise-rate-limit', params: { count } });
  if (cliff?.advice && cliff.status === 'everywhere' && cliff.failure === failure) return cliff.advice;
  const mayBeHistory = category === 'overload' && OVERLOAD_CAUSES.includes(cliff?.advice?.code ?? '');
  const ifOverloaded = mayBeHistory ? cliff?.advice : undefined;
  return withText({ code: 'fix-failures', params: { failure, count, ifOverloaded } });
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

function adviseOnFailedCheck(result: Result, check: CheckResult): StoredAdvice {
  const { cliff, batch } = result;
  if (batch) return withText({ code: check.metric === 'exitCode' ? 'read-job-output' : 'reduce-job-cost', params: {} });
  const failure = failureBehind(result, check);
  if (failure) return adviseOnFailures(result, failure);
  if (check.kind === 'baseline') return withText({ code: 'find-regression', params: {} });
  if (cliff?.advice && !hasCode(cliff.advice, 'no-cliff')) return cliff.advice;
  return withText({ code: !cliff && growsWithHistory(result) ? 'find-cliff' : 'speed-up', params: {} });
}

function adviseOnApproval({ target, warnings, cliff }: Result): Advice {
  if (target?.reference) return { code: 'gate-own-service', params: {} };
  const allowedCliff = cliff?.status === 'found' ? cliff.advice : undefined;
  return { code: 'deploy', params: { hasWarnings: warnings.length > 0, cliff: allowedCliff } };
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
