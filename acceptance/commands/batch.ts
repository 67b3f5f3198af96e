import { basename } from 'node:path';
import { badInput } from '../../base/errors.js';
import type { BatchResult, Result } from '../../schemas/result.js';
import { type BatchJob, runJob } from '../../stress/experiments/batch/run.js';
import { MachineMeter } from '../../stress/metrics/machine.js';
import { judgeBatch } from '../checks/parts.js';
import { parseChecks, withDefaults } from '../checks/select.js';
import { resultOf } from '../result.js';

export interface BatchOptions {
  job: BatchJob;
  /** Returns the number of rows that the job scored. Only the reference job can report this. */
  rowsScored?: () => number;
  checks: string[];
  signal?: AbortSignal;
}

/** Runs a job once and measures it. A job that exits with an error is blocked. */
export async function batch({ job, rowsScored, checks: texts, signal }: BatchOptions): Promise<Result> {
  const own = parseChecks(texts, 'batch');
  if (!rowsScored && own.some((check) => check.metric === 'rowsPerSecond')) {
    throw badInput('batch.rowsPerSecond is known only for the reference model.', 'Check batch.duration instead.');
  }
  const startedAt = new Date();
  const machine = new MachineMeter();
  machine.sample();
  const measured = await runJob(job, signal);
  machine.sample();
  const interrupted = signal?.aborted === true;
  const rows = rowsScored && !interrupted ? rowsScored() : null;
  const figures: BatchResult = {
    job: rowsScored ? 'reference' : basename(job.program),
    ...measured,
    rows,
    rowsPerSecond: rows === null ? null : (1000 * rows) / measured.durationMs,
  };
  // If we stopped the job, we caused its exit code, so the code says nothing about the job.
  const isJudged = !interrupted && (own.length > 0 || measured.exitCode !== 0);
  const checks = withDefaults(isJudged ? ['batch.exitCode = 0'] : [], own, []).map((check) =>
    judgeBatch(check, figures),
  );
  return resultOf('batch', startedAt, interrupted, {
    settings: {},
    checks,
    batch: figures,
    machine: machine.figures(),
  });
}
