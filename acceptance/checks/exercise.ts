import { badInput } from '../../base/errors.js';
import { counted, formatNumber, formatShare } from '../../base/quantities.js';
import { yamlName } from '../../base/yaml-name.js';
import type { Exercise, ExerciseFinding, ShownCondition } from '../../schemas/exercise.js';
import type { CheckResult, Warning } from '../../schemas/result.js';
import { exactly } from '../../stress/metrics/statistics/binomial.js';
import type { Target } from '../../targets/target.js';
import type { DataCaveat } from '../advice/cliff.js';
import { judged, skipped, UNKNOWN } from './judge.js';
import { type Check, parseCheck } from './parse.js';
import type { Named } from './select.js';

// A query that finds little is fast for that reason. That says nothing against it, so this check never blocks.

const DEFAULT_CHECK = 'data.exercised >= 1%';

export interface ExercisePlan {
  check: Check;
  isSkipped: boolean;
  /** The user gave the check, so it is a verdict by itself. */
  isOwn: boolean;
  scrub(text: string): string;
}

export const EXERCISED: Named = { phase: 'data', metric: 'exercised' };

const isExerciseCheck = ({ phase, metric }: Check): boolean => phase === EXERCISED.phase && metric === EXERCISED.metric;

/** Takes the check on a query's data out of the user's checks. A query that names a user has one by default. */
export function planExercise(
  given: Check[],
  { capabilities: { query } }: Target,
  isSkipped: (check: Named) => boolean,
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

const SKIP = '--skip-check data.exercised';

function describe(finding: ExerciseFinding): string {
  switch (finding.code) {
    case 'unmeasured':
      return `cliffgate could not find out which rows the query reads: ${finding.reason}.`;
    case 'no-route':
      return "cliffgate cannot follow :user_id to a table's rows in this query, so it cannot tell whether the data reaches them.";
    case 'no-match':
      return `No row of ${finding.table} matches ${finding.condition.text} for the heaviest users.`;
    case 'no-tail':
      return `${finding.table} is the largest table that the query reads, and it has no heavy tail: the heaviest user has ${counted(finding.heaviest, 'row')} there, and the median user has ${formatNumber(finding.median)}.`;
    case 'filtered': {
      const { table, users, rows, passing, condition } = finding;
      const whose = users === 1 ? 'the heaviest user has' : `the ${users} heaviest users have`;
      const cause = condition ? ` The condition ${condition.text} removes ${passing === 0 ? 'them' : 'the most'}.` : '';
      return `The query keeps ${formatNumber(passing)} of the ${counted(rows, 'row')} that ${whose} in ${table} (${formatShare(passing / rows)}).${cause}`;
    }
    case 'not-owner':
      return `The condition ${finding.condition.text} compares the user's id with the table's own key, so it does not find that user's rows.`;
    case 'same-answer':
      return `The query gives the heaviest users and the median user the same answer, so the condition ${finding.condition.text} probably removes their rows.`;
    case 'untested':
      return `The condition ${finding.condition.text} could not be evaluated by itself, so the rows that it removes were not counted.`;
  }
}

function configLineFor({ column }: ShownCondition): string {
  if (!column) return 'make its columns agree under dataset.tables in the config';
  const place = `dataset.tables.${yamlName(column.table)}`;
  return column.generator
    ? `add this under ${place} in the config: columns: { ${yamlName(column.name)}: { ${column.generator} } }`
    : `give ${column.name} values that pass, under ${place}.columns in the config`;
}

function cureFor(finding: ExerciseFinding, isGenerated: boolean): string {
  if (finding.code === 'unmeasured' || finding.code === 'no-route' || finding.code === 'untested')
    return `Check yourself that the heaviest users' rows are read, and then add ${SKIP}.`;
  if (finding.code === 'not-owner')
    return `Compare :user_id with ${finding.table}.${finding.owner}. If the query is right as it is, add ${SKIP}.`;
  if (finding.code === 'same-answer')
    return `Test on data whose values pass that condition. If the answer is right as it is, add ${SKIP}.`;
  if (!isGenerated) {
    const bounded = finding.code === 'no-tail' ? ` If production has no more rows than this, add ${SKIP}.` : '';
    return `Test on data that has such rows, or fill an empty copy of the schema: run "cliffgate init --query" with this query, and then "cliffgate gen".${bounded}`;
  }
  if (finding.code === 'no-tail' && finding.isEventTable)
    return 'Run "cliffgate gen --replace" with a higher --max-events or a lower --avg-events. If gen warns that a key holds the table back, give the tables of that key more rows.';
  const again = 'Run "cliffgate init --replace --query" with this query, and then "cliffgate gen --replace".';
  const byHand =
    finding.code === 'no-tail'
      ? `give dataset.tables.${yamlName(finding.table)} a perUser in the config, and add it to dataset.events`
      : configLineFor(finding.condition ?? { text: '' });
  return `${again} If the config came from this query already, ${byHand}`.replace(/\w$/, '$&.');
}

/** The findings in words, and the cure for the first of them. */
function explain(findings: ExerciseFinding[], { isGenerated }: Exercise): string {
  const cures = findings.slice(0, 1).map((finding) => cureFor(finding, isGenerated));
  return [...new Set(findings.map(describe)), ...cures].join(' ');
}

function passNote({ table, isLookup, heaviest }: Exercise): string {
  return isLookup
    ? `The query looks up ${table} by a key, and finds the heavy users' rows there.`
    : `The query keeps ${formatNumber(heaviest.passing)} of the heaviest user's ${counted(heaviest.rows, 'row')} in ${table}.`;
}

const warningOf = (message: string): Warning => ({ code: 'little-exercised', message });

/** What a run says about whether its query was exercised. */
export interface ExerciseVerdict {
  check: CheckResult;
  isOwn: boolean;
  warnings: Warning[];
  /** Set where the run has shown too little to say that history is no problem. */
  caveat?: DataCaveat;
}

export function judgeExercise({ check, isSkipped, isOwn, scrub }: ExercisePlan, exercise: Exercise): ExerciseVerdict {
  const { problems, doubts, filtered, share, rows, table } = exercise;
  const measured = judged(check, problems.length > 0 ? UNKNOWN : exactly(share), rows, passNote(exercise));
  const low = filtered ? [filtered] : [];
  const isSound = measured.outcome === 'pass';
  const findings = isSound ? low : [...low, ...problems];
  const text =
    findings.length > 0
      ? scrub(explain(findings, exercise))
      : `The query keeps ${formatShare(share)} of the heaviest users' rows in ${table}, which is less than the check asks for.`;
  const isDoubtful = !isSound || findings.length > 0;
  const warnings = [...(isDoubtful && (isSound || isSkipped) ? [text] : []), ...doubts.map(describe).map(scrub)];
  return {
    check: isSkipped ? skipped(check) : isSound ? measured : { ...measured, outcome: 'inconclusive', note: text },
    isOwn,
    warnings: warnings.map(warningOf),
    caveat: isDoubtful
      ? {
          cure: findings[0] ? scrub(cureFor(findings[0], exercise.isGenerated)) : text,
          isInconclusive: !isSound && !isSkipped,
          isUnmeasured: table === undefined,
        }
      : undefined,
  };
}

/**
 * What the result gets. A run without other checks has no verdict, and passing this check must not approve it.
 * If the data falls short, such a run is inconclusive where it `judgesHistory`, and otherwise gets a warning.
 */
export function reportedExercise(
  { check, isOwn, warnings }: ExerciseVerdict,
  others: CheckResult[],
  judgesHistory: boolean,
): { checks: CheckResult[]; warnings: Warning[] } {
  const fallsShort = check.outcome === 'inconclusive';
  if (others.length > 0 || isOwn || (fallsShort && judgesHistory)) return { checks: [check], warnings };
  return { checks: [], warnings: fallsShort ? [warningOf(check.note ?? ''), ...warnings] : warnings };
}
