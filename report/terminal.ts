import { styleText } from 'node:util';
import { groupBy } from '../base/arrays.js';
import { isObject } from '../base/json.js';
import type { AdviceParams, StoredAdvice } from '../schemas/advice.js';
import type { CheckResult, Result } from '../schemas/result.js';
import {
  againstLines,
  comparisonColumns,
  currentName,
  currentPhases,
  isComparison,
  warningsOfBothSides,
} from './against.js';
import { answerTable } from './answers.js';
import { checkTable, isUnchecked, type Paint, uncheckedLines, verdictLine } from './checks.js';
import { briefCliffBlocks, cliffBlocks, cliffHeadline } from './cliff.js';
import { diagnosisBlocks, trialBlocks } from './diagnoses.js';
import { batchLine, blastLine, capacityLines, targetAndUsers } from './findings.js';
import { Glossary } from './glossary.js';
import { linesOf, oneLine, type ReportBlock } from './layout.js';
import { bandTable, detailedPhases, phaseTable, timingLine } from './phases.js';
import { failureLines, groupTable, nullLines, requestTable, transportLine } from './requests.js';
import { exitBlocks, serviceLines, serviceTable } from './service.js';
import { streamLines, usageLines } from './streams.js';
import { summaryOf } from './summary.js';
import { BRIEF_WORK, workBlocks } from './work.js';
import { workerTable } from './workers.js';

const COLOURS = { pass: 'green', fail: 'red', inconclusive: 'yellow', skipped: 'dim' } as const;

export function painter(colour: boolean): Paint {
  return (outcome, text) => (colour ? styleText(COLOURS[outcome], text) : text);
}

/**
 * Copies a result with all its text made safe to print. Keys are included, because some come from the service, such as
 * the names of features.
 */
function safeCopy(result: Result): Result {
  return JSON.parse(JSON.stringify(result), (_, value: unknown) => {
    if (typeof value === 'string') return oneLine(value);
    return isObject(value)
      ? Object.fromEntries(Object.entries(value).map(([key, part]) => [oneLine(key), part]))
      : value;
  });
}

/** The terminal shows each diagnosis in full, so advice that follows from one repeats only its fix. */
function stepText(advice: StoredAdvice | undefined): string | undefined {
  if (advice?.code !== 'fix-diagnosis') return advice?.text;
  const { fix, also }: Partial<AdviceParams['fix-diagnosis']> = advice.params;
  return also ? `${fix} That may not be the only cause. ${also.text}` : fix;
}

/** A run that is not approved ends with the step for the check that decided it. Any other ends with its cliff. */
function nextStep({ verdict, advice, cliff }: Result): string[] {
  const isUndeployable = verdict === 'blocked' || verdict === 'inconclusive';
  const text = isUndeployable ? stepText(advice) : (stepText(cliff?.advice) ?? cliff?.action);
  return text ? [text] : [];
}

function warningLines(result: Result): string[] {
  return warningsOfBothSides(result).flatMap((warning) => (isUnchecked(warning) ? [] : `Warning: ${warning.message}`));
}

function checkSections(result: Result, paint: Paint, glossary: Glossary): ReportBlock[][] {
  const own = result.checks.filter((check) => !isComparison(check));
  const compared = result.checks.filter(isComparison);
  return [
    own.length > 0 ? checkTable(own, paint, glossary) : [],
    compared.length > 0 ? checkTable(compared, paint, glossary, comparisonColumns(result)) : [],
  ];
}

function currentCliffLines(result: Result): string[] {
  const cliff = result.against?.cliff;
  return cliff ? [`For ${currentName(result)}: ${cliffHeadline(cliff)}`] : [];
}

/** A check that passed needs no note, and a comparison of two sides without failures needs no row. */
function briefCheck(check: CheckResult): CheckResult[] {
  if (check.outcome !== 'pass') return [check];
  const hasNoFailures = check.metric === 'errorRate' && check.sides?.candidate === 0 && check.sides.current === 0;
  return hasNoFailures ? [] : [{ ...check, note: undefined }];
}

/** Shows the first warning of each code. */
function briefWarningLines(result: Result): string[] {
  const kinds = groupBy(
    warningsOfBothSides(result).filter((warning) => !isUnchecked(warning)),
    ({ code }) => code,
  );
  return [...kinds.values()].map(
    ([first, ...more]) => `Warning: ${first?.message}${more.length > 0 ? ` And ${more.length} more like it.` : ''}`,
  );
}

/** A gate has many tables, so by default it shows only what decided it, and starts with its verdict. */
function briefSections(result: Result, paint: Paint): ReportBlock[][] {
  const { cliff, blast } = result;
  const { why } = summaryOf(result, false);
  const action = stepText(result.advice);
  const glossary = new Glossary();
  const verdict = verdictLine(result, paint);
  return [
    [...verdict, why, ...uncheckedLines(result), ...(action ? [`What to do: ${action}`] : [])],
    exitBlocks(result),
    diagnosisBlocks(result),
    trialBlocks(result),
    answerTable(result),
    briefWarningLines(result),
    [...targetAndUsers(result), ...againstLines(result), ...serviceLines(result), ...usageLines(result)],
    cliff ? briefCliffBlocks(cliff, glossary, currentCliffLines(result)) : [],
    ...checkSections({ ...result, checks: result.checks.flatMap(briefCheck) }, paint, glossary),
    // People read a pipeline's log from its end, so the verdict stands there too.
    [`Add --verbose for the phases${blast ? ', the blast radius' : ''} and the other figures.`, ...verdict],
  ];
}

/** The verdict comes last, because people read a pipeline's log from its end. */
function fullSections(result: Result, paint: Paint, verbose: boolean): ReportBlock[][] {
  const { checks, cliff, blast, capacity, batch, population, target, against } = result;
  const { phases, main, detailed } = detailedPhases(result);
  const glossary = new Glossary();
  const bands = main ? bandTable(main, population?.max) : [];
  const showsPhases =
    phases.length > 0 && (verbose || result.command !== 'cliff' || phases.some(({ failed }) => failed > 0));
  return [
    [...targetAndUsers(result), ...againstLines(result), ...glossary.explain(population && 'event')],
    showsPhases
      ? [
          ...phaseTable(phases, target?.scenario && 'Journeys'),
          ...transportLine(result, main ?? phases[0]),
          ...glossary.explainWithPhases([], phases),
        ]
      : [],
    verbose && against ? [`For ${currentName(result)}:`, ...currentPhases(result)] : [],
    workerTable(result, main),
    [...streamLines(phases, main), ...usageLines(result)],
    ...detailed.flatMap((phase) => [requestTable(phase), groupTable(phase, target?.groupBy)]),
    main ? [...bands, ...timingLine(main), ...glossary.explain(bands.length > 0 && 'band')] : [],
    cliff ? [...cliffBlocks(cliff, glossary), ...currentCliffLines(result)] : [],
    workBlocks(result, BRIEF_WORK, glossary),
    blast ? [blastLine(blast), ...glossary.explain('blastRadius', 'heavyUsers')] : [],
    capacity ? capacityLines(capacity, checks.length > 0) : [],
    batch ? [batchLine(batch)] : [],
    [...serviceLines(result), ...(verbose ? serviceTable(result) : []), ...exitBlocks(result)],
    answerTable(result),
    nullLines(result),
    failureLines(result),
    ...checkSections(result, paint, glossary),
    diagnosisBlocks(result),
    trialBlocks(result),
    warningLines(result),
    [
      ...verdictLine(result, paint),
      ...(against ? [summaryOf(result, false).why] : []),
      ...uncheckedLines(result),
      ...nextStep(result),
    ],
  ];
}

export function terminalText(result: Result, colour: boolean, verbose = false): string {
  const safe = safeCopy(result);
  const paint = painter(colour);
  const sections =
    safe.command === 'gate' && !verbose ? briefSections(safe, paint) : fullSections(safe, paint, verbose);
  return sections
    .filter((lines) => lines.length > 0)
    .map((blocks) => linesOf(blocks, (line) => paint('skipped', line)).join('\n'))
    .join('\n\n');
}
