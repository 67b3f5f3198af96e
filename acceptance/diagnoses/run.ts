import type { CliffFigures, Diagnosis, Warning, WorkResult } from '../../schemas/result.js';
import { describeWork } from '../../stress/experiments/work/describe.js';
import { planFindingsOf, workFindingsOf } from '../../stress/experiments/work/findings.js';
import type { WorkMeasurement } from '../../stress/experiments/work/measurement.js';
import { withText } from '../advice/text.js';
import type { Run } from '../run.js';
import { diagnose } from './all.js';
import type { Finding } from './finding.js';
import { diagnosisOf } from './text.js';

// Gathers what the diagnoses need from a run in progress.

const OPEN_TRANSACTION: Warning = {
  code: 'open-transaction',
  message:
    "The service keeps a transaction open from one request to the next. Postgres may then count a request's last statement with the next request, which hides how the work grows. Commit after each request, or turn on autocommit.",
};

function planWarnings({ settings }: Run, findings: Finding[]): Warning[] {
  const isUntested = ({ code, evidence }: Finding): boolean => code === 'generic-plan' && 'customPages' in evidence;
  if (settings.statements === 'prepared' || !findings.some(isUntested)) return [];
  const message =
    'These figures hold only if your driver does not prepare the query, because its generic plan is far worse for some users. Add --prepared to measure it that way.';
  return [{ code: 'generic-plan', message }];
}

export async function diagnoseSweep(
  run: Run,
  measurement: WorkMeasurement,
  { sloMs, metric, status }: CliffFigures,
): Promise<{ work: WorkResult; findings: Finding[]; warnings: Warning[] }> {
  const population = run.requirePopulation();
  const { unmeasured, mayBeShifted } = measurement;
  const measured = await workFindingsOf(measurement, run.session, population, run.database);
  const isUntouched = unmeasured === 'untouched';
  // The time to the first token is the model's by its nature, and has advice of its own.
  // A query has no service around it, so only noise could make its latency differ from the database's time.
  const comparesTimes = metric !== 'ttft' && !mayBeShifted && !run.session.target.capabilities.query;
  const findings = diagnose({ ...measured, sloMs, hasCliff: status === 'found', isUntouched, comparesTimes });
  const note = unmeasured && withText({ code: 'enable-statistics', params: { why: unmeasured } }).text;
  return {
    work: { ...describeWork(measurement, measured, population), note },
    findings,
    warnings: [
      ...(note && isUntouched ? [{ code: 'database-untouched', message: note }] : []),
      ...(mayBeShifted ? [OPEN_TRANSACTION] : []),
      ...planWarnings(run, findings),
    ],
  };
}

/** A command without a sweep can still compare the two plans of a query. */
export async function diagnosePlans(run: Run): Promise<{ diagnoses?: Diagnosis[]; warnings: Warning[] }> {
  const { session, population, database } = run;
  if (!population || !session.target.capabilities.query) return { warnings: [] };
  const findings = diagnose({
    ...(await planFindingsOf(session, population, database)),
    sloMs: Number.POSITIVE_INFINITY,
  });
  return { diagnoses: findings.map((finding) => diagnosisOf(finding)), warnings: planWarnings(run, findings) };
}
