import { at } from '../../base/arrays.js';
import { badInput } from '../../base/errors.js';
import { formatBytes } from '../../base/quantities.js';
import type { CheckResult, PhaseResult, ServiceResult, Warning } from '../../schemas/result.js';
import type { TargetSpec } from '../../schemas/target.js';
import { exactly } from '../../stress/metrics/statistics/binomial.js';
import { inconclusive, type JudgedCheck, judged, skipped, type Threshold, UNKNOWN } from './judge.js';
import type { Check, CheckName } from './parse.js';

// These checks and warnings are about the processes of a service that the run started.

export type ServiceCheck = Check & { isSkipped: boolean };

const KEEPS_RUNNING: Threshold = {
  kind: 'run',
  expression: 'the service keeps running',
  metric: 'running',
  unit: 'count',
  operator: '<=',
  limit: Number.NaN,
};

/** The load is cut into this many periods. A heap rises and falls, so each period counts with its lowest memory. */
const PERIODS = 5;
const MIN_RISE = { bytes: 30e6, factor: 1.2 };
/** Memory that rose by less than this share of its mean step in the last period has stopped rising. */
const LAST_STEP_SHARE = 0.4;

/** Separates the checks on the service's processes from the other checks. */
export function planServiceChecks(
  checks: Check[],
  { start }: TargetSpec,
  isSkipped: (check: CheckName) => boolean,
): [ServiceCheck[], others: Check[]] {
  const own = checks.flatMap((check) => (check.phase === 'service' ? { ...check, isSkipped: isSkipped(check) } : []));
  const active = own.find((check) => !check.isSkipped);
  if (active && start === undefined)
    throw badInput(
      `The check "${active.expression}" needs a service that this run starts.`,
      'Give --start with the command that runs the service, or add --skip-check service.',
    );
  return [own, checks.filter(({ phase }) => phase !== 'service')];
}

/** The peak is a lower bound, and is judged as it was observed. */
export function judgeService(check: ServiceCheck, service: ServiceResult | undefined): JudgedCheck {
  if (check.isSkipped) return skipped(check);
  if (!service?.peakMemoryBytes) return judged(check, UNKNOWN, 0);
  const result = judged(check, exactly(service.peakMemoryBytes), 1);
  return result.outcome === 'pass' && !service.isListener
    ? inconclusive(result, { code: 'service-elsewhere' })
    : result;
}

/** A candidate that exits under load is blocked. If the current version exits, the comparison says nothing. */
export function judgeExit(service: ServiceResult | undefined, isCandidate: boolean): JudgedCheck[] {
  if (!service?.exit) return [];
  const threshold = isCandidate ? KEEPS_RUNNING : { ...KEEPS_RUNNING, expression: 'the current version keeps running' };
  const check = judged(threshold, UNKNOWN, 0, { code: 'service-exited', exitCode: service.exit.exitCode, isCandidate });
  return [isCandidate ? { ...check, outcome: 'fail' } : check];
}

function risingMemoryWarnings({ timeline }: ServiceResult, phases: PhaseResult[]): Warning[] {
  const loadStartsMs = phases.flatMap((phase) => phase.timeline?.[0]?.atMs ?? []);
  const points = timeline.filter(({ atMs }) => atMs >= (loadStartsMs[0] ?? 0));
  if (points.length < PERIODS) return [];
  const lowest = Array.from({ length: PERIODS }, (_, period) => {
    const edge = (index: number): number => Math.round((index * points.length) / PERIODS);
    return Math.min(...points.slice(edge(period), edge(period + 1)).map(({ memoryBytes }) => memoryBytes));
  });
  const first = at(lowest, 0);
  const last = at(lowest, PERIODS - 1);
  const steps = lowest.slice(1).map((bytes, index) => bytes - at(lowest, index));
  const keepsRising =
    steps.every((step) => step > 0) &&
    last >= Math.max(first + MIN_RISE.bytes, MIN_RISE.factor * first) &&
    at(steps, steps.length - 1) >= (LAST_STEP_SHARE * (last - first)) / steps.length;
  const message = `The service's memory kept rising, from ${formatBytes(first)} to ${formatBytes(last)}, and was still rising at the end. It may leak, or have a cache without a limit. Run for longer to see whether it stops, and limit it with a check such as "service.peakMemory < 1GB".`;
  return keepsRising ? [{ code: 'memory-rising', message }] : [];
}

/** A fixed concurrency is meant to use all the CPU that there is, so that is a warning only if a check did not pass. */
function cpuWarnings(service: ServiceResult, phases: PhaseResult[], checks: CheckResult[]): Warning[] {
  const isFixedRate = (name: string): boolean =>
    phases.some((phase) => phase.name === name && phase.load.rate !== undefined);
  const hasTrouble = (name: string): boolean =>
    checks.some(
      ({ kind, phase = 'main', outcome }) =>
        kind === 'limit' && phase === name && ['fail', 'inconclusive'].includes(outcome),
    );
  const busy = service.phases.filter(({ name, outOfCpu }) => outOfCpu && (isFixedRate(name) || hasTrouble(name)));
  if (busy.length === 0) return [];
  const cause = busy.some(({ outOfCpu }) => outOfCpu === 'machine')
    ? 'its threads had to wait for a core of this machine, which also sends the load. Use a machine with more cores'
    : 'one of its threads was busy all the time. Run more processes';
  const message = `The service was out of CPU in ${busy.map(({ name }) => name).join(', ')}: ${cause}, or make each request cheaper.`;
  return [{ code: 'service-out-of-cpu', message }];
}

export function serviceWarnings(
  service: ServiceResult | undefined,
  phases: PhaseResult[],
  checks: CheckResult[],
): Warning[] {
  if (!service) return [];
  if (service.isListener) return [...risingMemoryWarnings(service, phases), ...cpuWarnings(service, phases, checks)];
  const message =
    "No process of the start command listens on the service's port, so the memory and CPU may be only those of a client, such as docker. The command must stop the service when it gets SIGTERM.";
  return [{ code: 'service-elsewhere', message }];
}
