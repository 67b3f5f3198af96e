import { badInput } from '../../base/errors.js';
import { formatShare } from '../../base/quantities.js';
import type { Exercise } from '../../schemas/exercise.js';
import type { Warning } from '../../schemas/result.js';
import { exactly } from '../../stress/metrics/statistics/binomial.js';
import type { Target } from '../../targets/target.js';
import type { DataCaveat } from '../advice/cliff.js';
import { cureFor, describeFinding, describePass, explainFindings } from '../advice/exercise-text.js';
import { inconclusive, type JudgedCheck, judged, skipped, UNKNOWN } from './judge.js';
import { type Check, type CheckName, parseCheck } from './parse.js';

// A query that finds few rows is fast for that reason alone. That says nothing against the query, so this check can
// prevent an approval, but it never blocks.

const DEFAULT_CHECK = 'data.exercised >= 1%';

export interface ExercisePlan {
  check: Check;
  isSkipped: boolean;
  /** The user gave this check, so it can give a verdict even when it is the only check. */
  isOwn: boolean;
  scrub(text: string): string;
}

export const EXERCISED: CheckName = { phase: 'data', metric: 'exercised' };

const isExerciseCheck = ({ phase, metric }: Check): boolean => phase === EXERCISED.phase && metric === EXERCISED.metric;

/** Separates `data.exercised` from the other checks. A query that reads the user's id has that check by default. */
export function planExercise(
  given: Check[],
  { capabilities: { query } }: Target,
  isSkipped: (check: CheckName) => boolean,
): [ExercisePlan | undefined, others: Check[]] {
  const own = given.find(isExerciseCheck);
  if (own && !query?.statement)
    throw badInput(
      `The check "${own.expression}" needs a query that reads :user_id.`,
      'Give --query, or leave the check out.',
    );
  const plan = {
    check: own ?? parseCheck(DEFAULT_CHECK),
    isSkipped: isSkipped(EXERCISED),
    isOwn: own !== undefined,
    scrub: query?.scrub ?? String,
  };
  return [query?.statement && plan, given.filter((check) => !isExerciseCheck(check))];
}

const warningOf = (message: string): Warning => ({ code: 'little-exercised', message });

/** Says whether the data exercised the query of a run. */
export interface ExerciseVerdict {
  check: JudgedCheck;
  isOwn: boolean;
  warnings: Warning[];
  /** Set if the run has shown too little to say that history is no problem. */
  caveat?: DataCaveat;
}

export function judgeExercise({ check, isSkipped, isOwn, scrub }: ExercisePlan, exercise: Exercise): ExerciseVerdict {
  const { problems, doubts, filtered, share, rows, table } = exercise;
  const interval = problems.length > 0 ? UNKNOWN : exactly(share);
  const measured = judged(check, interval, rows, { code: 'query-exercised', explanation: describePass(exercise) });
  const passes = measured.outcome === 'pass';
  const findings = [...(filtered ? [filtered] : []), ...(passes ? [] : problems)];
  const explanation =
    findings.length > 0
      ? scrub(explainFindings(findings, exercise))
      : `The query keeps ${formatShare(share)} of the heaviest users' rows in ${table}, which is less than the check asks for.`;
  const result = passes ? measured : inconclusive(measured, { code: 'query-not-exercised', explanation });
  const isDoubtful = !passes || findings.length > 0;
  const isInconclusive = !passes && !isSkipped;
  const cure = findings[0] ? scrub(cureFor(findings[0], exercise)) : explanation;
  // An inconclusive check has the explanation in its note, so no warning repeats it.
  const warnings = [...(isDoubtful && !isInconclusive ? [explanation] : []), ...doubts.map(describeFinding).map(scrub)];
  return {
    check: isSkipped ? skipped(check) : result,
    isOwn,
    warnings: warnings.map(warningOf),
    caveat: isDoubtful ? { cure, isInconclusive, isUnmeasured: table === undefined } : undefined,
  };
}

/**
 * Returns what the result shows of this check. A run without other checks has no verdict, and passing this check must
 * not approve the run. If the data does not exercise the query, such a run is inconclusive when `judgesHistory` is set,
 * and otherwise gets a warning.
 */
export function reportedExercise(
  { check, isOwn, warnings }: ExerciseVerdict,
  hasOthers: boolean,
  judgesHistory: boolean,
): { checks: JudgedCheck[]; warnings: Warning[] } {
  const fallsShort = check.outcome === 'inconclusive';
  if (hasOthers || isOwn || (fallsShort && judgesHistory)) return { checks: [check], warnings };
  return { checks: [], warnings: fallsShort ? [warningOf(check.note ?? ''), ...warnings] : warnings };
}
