import { version } from '../base/version.js';
import type { StoredAdvice } from '../schemas/advice.js';
import { type CheckResult, RESULT_FORMAT, type Result } from '../schemas/result.js';
import { adviseOnCliff, precomputeAdvice, type SweepFindings } from './advice/cliff.js';
import { adviseOnReasons } from './advice/cures.js';
import { adviseOnRun } from './advice/run.js';
import { adviseOnDurations } from './advice/settle.js';
import { withText } from './advice/text.js';
import { type JudgedCheck, verdictOf } from './checks/judge.js';
import { LATENCIES_PER_RUN } from './checks/load.js';
import { diagnosisOf } from './diagnoses/text.js';

/** What a command adds to the result, besides its phases. */
export interface Findings
  extends Pick<Result, 'settings'>,
    Partial<Pick<Result, 'answers' | 'blast' | 'capacity' | 'batch' | 'diagnoses' | 'trial' | 'warnings'>> {
  checks: JudgedCheck[];
  sweep?: SweepFindings;
}

function storedCheck({ reasons: _, ...check }: JudgedCheck): CheckResult {
  return check;
}

function sweepResultOf(sweep: SweepFindings, result: Result): Pick<Result, 'cliff' | 'work' | 'diagnoses'> {
  const precompute = precomputeAdvice(sweep, result);
  const diagnoses = (sweep.findings ?? []).map((finding) => diagnosisOf(finding, precompute));
  const advice = withText(adviseOnCliff(sweep, result, diagnoses));
  return { cliff: { ...sweep.figures, action: advice.text, advice }, work: sweep.work, diagnoses };
}

/** A cure that is particular to the deciding check comes first. Otherwise one step gives the time that settles them all. */
function cureOf(checks: JudgedCheck[], index: number, { phases }: Result): StoredAdvice | undefined {
  const loads = phases.filter(({ throughput }) => throughput !== null);
  const lengths = {
    phaseMs: Math.max(0, ...loads.map(({ durationMs }) => durationMs)),
    warnedMs: Math.max(
      0,
      ...loads.map(({ load, latencyMs }) => (load.concurrency === 1 ? 0 : LATENCIES_PER_RUN * (latencyMs.p95 ?? 0))),
    ),
  };
  const deciding = checks.slice(index, index + 1);
  const isSettledByTime = adviseOnDurations(deciding, lengths) !== undefined;
  const advice = isSettledByTime ? adviseOnDurations(checks, lengths) : adviseOnReasons(deciding[0]?.reasons ?? []);
  return advice && withText(advice);
}

/** Builds the result of a command: it adds the verdict and the advice to what was measured and judged. */
export function resultOf(
  command: Result['command'],
  startedAt: Date,
  interrupted: boolean,
  { sweep, ...findings }: Findings & Partial<Omit<Result, 'checks'>>,
): Result {
  const { checks } = findings;
  const result: Result = {
    format: RESULT_FORMAT,
    command,
    versions: { cliffgate: version, node: process.versions.node, platform: `${process.platform}-${process.arch}` },
    startedAt: startedAt.toISOString(),
    durationMs: Date.now() - startedAt.getTime(),
    verdict: verdictOf(checks, interrupted),
    interrupted,
    phases: [],
    warnings: [],
    ...findings,
    checks: checks.map(storedCheck),
  };
  if (sweep) Object.assign(result, sweepResultOf(sweep, result));
  result.advice = adviseOnRun(result, (index) => cureOf(checks, index, result));
  // A program gets exactly what is saved, so no key may hold undefined.
  return JSON.parse(JSON.stringify(result));
}
