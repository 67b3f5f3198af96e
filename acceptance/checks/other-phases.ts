import { Histogram } from '../../base/histogram.js';
import type { PhaseRun } from '../../stress/load/session.js';
import { shareInterval } from '../../stress/metrics/statistics/binomial.js';
import { holds, type JudgedCheck, judged, withReasons } from './judge.js';
import { judgeLoad } from './load.js';
import { type Check, parseCheck } from './parse.js';

// The sweep and the blast are not phases of load, but what they saw must not contradict an approval either. So they are
// held to the loosest limit that a phase of load has. They often have too few samples to prove that limit, so a result
// lists these checks only if the observed value misses it.

/** Fewer failures than this may be bad luck in a small sample. */
const MIN_FAILURES = 3;

/** Returns the loosest check on a metric of whole phases, as a check on another phase. */
function loosest(checks: Check[], metric: string, phase: string): Check | undefined {
  const [check] = checks
    .filter((one) => one.metric === metric && one.request === undefined)
    .sort((a, b) => b.limit - a.limit);
  return (
    check && {
      ...parseCheck(check.expression.slice(`${check.phase}.`.length)),
      phase,
      expression: `${phase}${check.expression.slice(`${check.phase}`.length)}`,
    }
  );
}

/** Judges the failures of some phases together, under one name. */
export function judgeFailuresIn(name: string, phases: PhaseRun[], loadChecks: Check[]): JudgedCheck[] {
  const check = loosest(loadChecks, 'errorRate', name);
  const { failed, count } = Histogram.merged(phases.map(({ recorder }) => recorder.total));
  if (!check || holds(check, failed / count) || failed < (check.limit === 0 ? 1 : MIN_FAILURES)) return [];
  const result = judged({ ...check, kind: 'run' }, shareInterval(failed, count), count);
  return [
    result.outcome === 'fail' ? result : withReasons(result, { code: 'failures-near-limit', failed, sent: count }),
  ];
}

/** Judges the latency that light users have in the blast phase before any heavy user is added. */
export function judgeLightLatency(alone: PhaseRun, loadChecks: Check[], timeoutMs: number): JudgedCheck[] {
  const checks = ['p95', 'ttft.p95'].flatMap((metric) => loosest(loadChecks, metric, alone.name) ?? []);
  return checks.flatMap((check) => {
    const result = judgeLoad(check, alone, { timeoutMs, stallDecided: true });
    // A percentile that falls among failed requests is left to the check on failures.
    const missesLimit = result.observed !== null && !result.censored && !holds(check, result.observed);
    return missesLimit ? { ...result, kind: 'run' } : [];
  });
}
