import { CliffgateError } from '../base/errors.js';
import { finiteOrNull } from '../base/quantities.js';
import { locate } from '../database/open.js';
import { withTrialIndexes } from '../database/trial.js';
import type { AdvisedIndex } from '../database/work.js';
import type { Result, Warning } from '../schemas/result.js';
import type { SweepFindings } from './advice/cliff.js';
import type { Finding } from './diagnoses/finding.js';
import type { SweepSettings } from './options.js';
import { sweepAgain } from './phases/sweep.js';
import type { Run } from './run.js';

// `--try-advice` builds the advised indexes, sweeps again, and drops them.

type Trial = NonNullable<Result['trial']>;
type TrialOutcome = { trial?: Trial; warnings: Warning[] };

function sideOf({ figures, work, findings }: SweepFindings): Trial['before'] {
  const { status, events, low, high, bands } = figures;
  return {
    cliff: { status, events, low, high },
    slowestBandMs: finiteOrNull(Math.max(...bands.map(({ first }) => first.p50Ms ?? Number.POSITIVE_INFINITY))),
    pages: work?.max.pages ?? null,
    diagnoses: (findings ?? []).map(({ code }) => code),
  };
}

function notTried(why: string): TrialOutcome {
  return { warnings: [{ code: 'advice-not-tried', message: `--try-advice measured nothing. ${why}` }] };
}

function trialOf(
  before: SweepFindings,
  after: SweepFindings,
  indexes: AdvisedIndex[],
  sizes: number[],
): Omit<Trial, 'mayBeCached'> {
  const isTried = ({ indexes: advised = [] }: Finding): boolean =>
    advised.some(({ sql }) => indexes.some((index) => index.sql === sql));
  const remains = ({ code, statement, request }: Finding): boolean =>
    after.findings?.some(
      (other) => other.code === code && other.statement === statement && other.request === request,
    ) ?? true;
  return {
    indexes: indexes.map(({ sql }, place) => ({ sql, bytes: sizes[place] ?? 0 })),
    before: sideOf(before),
    after: sideOf(after),
    isFixed: !before.findings?.filter(isTried).some(remains),
  };
}

/** A trial that cannot be made becomes a warning, so that the run's own result is kept. */
export async function tryAdvice(
  run: Run,
  settings: SweepSettings,
  before: SweepFindings | undefined,
): Promise<TrialOutcome> {
  const { db } = run.database;
  const { signal } = run.session;
  if (!settings.tryAdvice || db === undefined || signal?.aborted) return { warnings: [] };
  const advised = (before?.findings ?? []).flatMap(({ indexes = [] }) => indexes);
  if (!before || advised.length === 0) return notTried('No diagnosis advises an index.');
  try {
    const indexes = [...new Map(advised.map((index) => [index.sql, index])).values()];
    await run.waitForQueueToDrain();
    return await withTrialIndexes(await locate(db), indexes, signal, async (sizes) => {
      const after = await sweepAgain(run, settings);
      if (signal?.aborted) return { warnings: [] };
      if (!after.work?.samples || after.work.unmeasured)
        return notTried(
          'The second sweep ran no statement that could be measured. If the service has a cache, give --reset.',
        );
      const mayBeCached =
        settings.reset === undefined && (before.figures.hiddenByCache || before.work?.isCached === true);
      return { trial: { ...trialOf(before, after, indexes, sizes), mayBeCached }, warnings: [] };
    });
  } catch (error) {
    if (error instanceof CliffgateError && !signal?.aborted) return notTried(`${error.message} ${error.hint}`);
    if (signal?.aborted) return { warnings: [] };
    throw error;
  }
}
