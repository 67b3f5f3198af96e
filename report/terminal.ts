import { styleText } from 'node:util';
import { isObject } from '../base/json.js';
import type { Result } from '../schemas/result.js';
import { answerTable } from './answers.js';
import { checkTable, isUnchecked, type Paint, uncheckedLines, verdictLine } from './checks.js';
import { cliffBlocks } from './cliff.js';
import { diagnosisBlocks, trialBlocks } from './diagnoses.js';
import { batchLine, blastLine, capacityLines, targetAndUsers } from './findings.js';
import { Glossary } from './glossary.js';
import { linesOf, oneLine, type ReportBlock } from './layout.js';
import { bandTable, detailedPhases, phaseTable, timingLine } from './phases.js';
import { failureLines, groupTable, nullLines, requestTable, transportLine } from './requests.js';
import { streamLines, usageLines } from './streams.js';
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

/** A run that is not approved ends with the step for the check that decided it. Any other ends with its cliff. */
function nextStep({ verdict, advice, cliff }: Result): string[] {
  const isUndeployable = verdict === 'blocked' || verdict === 'inconclusive';
  const text = isUndeployable ? advice?.text : (cliff?.advice?.text ?? cliff?.action);
  return text ? [text] : [];
}

/** Renders the whole result. The verdict comes last, because people read a pipeline's log from its end. */
export function terminalText(result: Result, colour: boolean): string {
  const safe = safeCopy(result);
  const { checks, cliff, blast, capacity, batch, warnings, population, target } = safe;
  const { phases, main, detailed } = detailedPhases(safe);
  const paint = painter(colour);
  const glossary = new Glossary();
  const bands = main ? bandTable(main, population?.max) : [];
  const sections: ReportBlock[][] = [
    [...targetAndUsers(safe), ...glossary.explain(population && 'event')],
    phases.length > 0
      ? [
          ...phaseTable(phases, target?.scenario && 'Journeys'),
          ...transportLine(safe, main ?? phases[0]),
          ...glossary.explainWithPhases([], phases),
        ]
      : [],
    workerTable(safe, main),
    [...streamLines(phases, main), ...usageLines(safe)],
    ...detailed.flatMap((phase) => [requestTable(phase), groupTable(phase, target?.groupBy)]),
    main ? [...bands, ...timingLine(main), ...glossary.explain(bands.length > 0 && 'band')] : [],
    cliff ? cliffBlocks(cliff, glossary) : [],
    workBlocks(safe, BRIEF_WORK, glossary),
    blast ? [blastLine(blast), ...glossary.explain('blastRadius', 'heavyUsers')] : [],
    capacity ? capacityLines(capacity, checks.length > 0) : [],
    batch ? [batchLine(batch)] : [],
    answerTable(safe),
    nullLines(safe),
    failureLines(safe),
    checks.length > 0 ? checkTable(checks, paint, glossary) : [],
    diagnosisBlocks(safe),
    trialBlocks(safe),
    warnings.filter((warning) => !isUnchecked(warning)).map(({ message }) => `Warning: ${message}`),
    [...verdictLine(safe, paint), ...uncheckedLines(safe), ...nextStep(safe)],
  ];
  return sections
    .filter((lines) => lines.length > 0)
    .map((blocks) => linesOf(blocks, (line) => paint('skipped', line)).join('\n'))
    .join('\n\n');
}
