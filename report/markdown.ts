import { groupBy } from '../base/arrays.js';
import type { Result, Warning } from '../schemas/result.js';
import { againstLines, comparisonColumns, isComparison, warningsOfBothSides } from './against.js';
import { answerTable } from './answers.js';
import { type CheckColumns, explainChecks, isUnchecked, LIMIT_COLUMNS, OUTCOMES, worstFirst } from './checks.js';
import { cliffHeadline, explainCliff } from './cliff.js';
import { diagnosisBlocks, trialBlocks } from './diagnoses.js';
import { batchLine, blastLine, capacityLines, profileLines } from './findings.js';
import { Glossary } from './glossary.js';
import { oneLine, type ReportBlock, SIGNATURE, table } from './layout.js';
import { detailedPhases, phaseTable } from './phases.js';
import { failureLines, nullLines } from './requests.js';
import { exitBlocks, serviceLines, serviceTable } from './service.js';
import { streamLines, usageLines } from './streams.js';
import { contextOf, type Summary, summaryOf } from './summary.js';
import { BRIEF_WORK, workBlocks } from './work.js';
import { workerTable } from './workers.js';

/**
 * Escapes text for Markdown. Sites such as GitHub turn even escaped text into links, mentions and emoji, so a
 * zero-width space is added to prevent that.
 */
function escapeMarkdown(text: string): string {
  return oneLine(text)
    .trim()
    .replace(/[\\`*_[\]<>|~$&{}!]|^[#+=/]|^-(?=.)|(?<=^\d+)[.)](?= |$)/g, '\\$&')
    .replace(/[@#]|:(?=\/|[\w\\+-]+:)|www(?=\.)|(?<=!)(?=\d)/gi, '$&\u200B');
}

/** The fence is longer than any run of backticks in the code, so the code cannot close it. */
function codeText(lines: string[]): string {
  const code = lines.map(oneLine).join('\n');
  const fence = '`'.repeat(Math.max(2, ...(code.match(/`+/g) ?? []).map(({ length }) => length)) + 1);
  return `${fence}sql\n${code}\n${fence}`;
}

function blockText(block: ReportBlock): string[] {
  if (typeof block === 'string') return [escapeMarkdown(block)];
  if ('definitions' in block)
    return [
      block.definitions.map(([term, meaning]) => `**${escapeMarkdown(term)}:** ${escapeMarkdown(meaning)}.`).join(' '),
    ];
  if ('code' in block) return [codeText(block.code)];
  if (!('rows' in block)) return [];
  const [header = [], ...rows] = block.rows;
  const line = (cells: string[]): string => `| ${cells.join(' | ')} |`;
  const rule = header.map((_, column) => (block.align[column] === 'l' ? '---' : '--:'));
  return [[header.map(escapeMarkdown), rule, ...rows.map((cells) => cells.map(escapeMarkdown))].map(line).join('\n')];
}

/** Renders a document. The warnings follow the first block of `shown`. The `folded` blocks appear on a click. */
export function markdownOf(
  title: string,
  warnings: Warning[],
  shown: ReportBlock[],
  folded: ReportBlock[] = [],
): string {
  const details =
    folded.length > 0 ? ['<details><summary>Figures</summary>', ...folded.flatMap(blockText), '</details>'] : [];
  const [first = '', ...rest] = shown.flatMap(blockText);
  const warningQuotes = [...groupBy(warnings, ({ code }) => code).values()].map(
    ([one, ...more]) =>
      `> **⚠ Warning:** ${escapeMarkdown(one?.message ?? '')}${more.length > 0 ? ` And ${more.length} more like it in report.html.` : ''}`,
  );
  return `${[`<!-- ${SIGNATURE} -->`, `## ${escapeMarkdown(title)}`, first, ...warningQuotes, ...rest, ...details].join('\n\n')}\n`;
}

/** The number of samples is left out, so that the table fits a pull request. */
function checkBlocks(checks: Result['checks'], { title, names, nameOf, cellsOf }: CheckColumns): ReportBlock[] {
  const count = names.indexOf('Limit', names.length - 2) + 1;
  const rows = worstFirst(checks).map((check) => [
    OUTCOMES[check.outcome],
    nameOf(check),
    ...cellsOf(check).slice(0, count),
    check.note ?? '',
  ]);
  return rows.length > 0
    ? table([['Outcome', title, ...names.slice(0, count), 'Note'], ...rows], `ll${'r'.repeat(count)}l`)
    : [];
}

/**
 * Whether the summary's reason is the result's first finding. That is so for a run without a verdict, and for a run
 * that was decided by a check on a cliff that was not found.
 */
function summaryGivesFinding({ checks, cliff, advice }: Result, { state }: Summary): boolean {
  if (state === 'approved' || state === 'interrupted') return false;
  const deciding = checks[advice?.check ?? -1];
  return !deciding || (deciding.unit === 'events' && cliff !== undefined && cliff.status !== 'found');
}

/** Returns a sentence for each experiment in the result, except the one that the summary already gives. */
function findingLines(result: Result, summary: Summary): string[] {
  const { checks, cliff, blast, capacity, batch } = result;
  const lines = [
    ...(cliff ? [cliffHeadline(cliff)] : []),
    ...(capacity ? capacityLines(capacity, checks.length > 0) : []),
    ...(batch ? [batchLine(batch)] : []),
  ];
  return [...lines.slice(summaryGivesFinding(result, summary) ? 1 : 0), ...(blast ? [blastLine(blast)] : [])];
}

export function runMarkdown(result: Result): string {
  const { checks, cliff, blast, label, target } = result;
  const summary = summaryOf(result);
  const { title, why, whom, action } = summary;
  const { phases, main } = detailedPhases(result);
  const glossary = new Glossary();
  const shown = [
    [why, whom, action && `What to do: ${action}`].filter(Boolean).join(' '),
    ...(cliff ? explainCliff(glossary) : []),
    ...diagnosisBlocks(result),
    ...trialBlocks(result),
    ...exitBlocks(result),
    ...checkBlocks(checks.filter(isComparison), comparisonColumns(result)),
    ...checkBlocks(
      checks.filter((check) => !isComparison(check)),
      LIMIT_COLUMNS,
    ),
    ...explainChecks(checks, glossary, phases),
    ...answerTable(result),
    ...findingLines(result, summary),
    ...(blast ? glossary.explain('blastRadius', 'heavyUsers') : []),
    ...serviceLines(result),
    ...profileLines(result),
    ...againstLines(result),
    contextOf(result),
  ];
  const folded = [
    ...phaseTable(phases, target?.scenario && 'Journeys'),
    ...glossary.explainWithPhases([], phases),
    ...workBlocks(result, BRIEF_WORK, glossary),
    ...serviceTable(result),
    ...workerTable(result, main),
    ...streamLines(phases, main),
    ...usageLines(result),
    ...nullLines(result),
    ...failureLines(result),
  ];
  return markdownOf(
    label ? `${title}: ${label}` : title,
    warningsOfBothSides(result).filter((warning) => !isUnchecked(warning)),
    shown,
    phases.length > 0 ? folded : [],
  );
}
