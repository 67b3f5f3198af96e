import { groupBy } from '../base/arrays.js';
import type { Result, Warning } from '../schemas/result.js';
import { checkCells, OUTCOMES, worstFirst } from './checks.js';
import { cliffHeadline } from './cliff.js';
import { type Block, oneLine, SIGNATURE, table } from './layout.js';
import { batchLine, blastLine, capacityLines } from './lines.js';
import { detailedPhases, phaseTable } from './phases.js';
import { failureLines } from './requests.js';
import { streamLines, usageLines } from './streams.js';
import { contextOf, summaryOf } from './summary.js';
import { workerTable } from './workers.js';

/** Code hosts make links, mentions and emoji of text even where it is escaped, so a zero-width space breaks those up. */
function plain(text: string): string {
  return oneLine(text)
    .trim()
    .replace(/[\\`*_[\]<>|~$&{}!]|^[#+=/]|^-(?=.)|(?<=^\d+)[.)](?= |$)/g, '\\$&')
    .replace(/[@#]|:(?=\/|[\w\\+-]+:)|www(?=\.)|(?<=!)(?=\d)/gi, '$&\u200B');
}

function blockText(block: Block): string[] {
  if (typeof block === 'string') return [plain(block)];
  if (!('rows' in block)) return [];
  const [header = [], ...rows] = block.rows;
  const line = (cells: string[]): string => `| ${cells.join(' | ')} |`;
  const rule = header.map((_, column) => (block.align[column] === 'l' ? '---' : '--:'));
  return [[header.map(plain), rule, ...rows.map((cells) => cells.map(plain))].map(line).join('\n')];
}

/** `folded` is shown on a click. */
export function markdownOf(title: string, warnings: Warning[], shown: Block[], folded: Block[] = []): string {
  const details =
    folded.length > 0 ? ['<details><summary>Figures</summary>', ...folded.flatMap(blockText), '</details>'] : [];
  const [first = '', ...rest] = shown.flatMap(blockText);
  const cautions = [...groupBy(warnings, ({ code }) => code).values()].map(
    ([one, ...more]) =>
      `> **⚠ Warning:** ${plain(one?.message ?? '')}${more.length > 0 ? ` And ${more.length} more like it in report.html.` : ''}`,
  );
  return `${[`<!-- ${SIGNATURE} -->`, `## ${plain(title)}`, first, ...cautions, ...rest, ...details].join('\n\n')}\n`;
}

export function runMarkdown(result: Result): string {
  const { checks, cliff, blast, capacity, batch, warnings, label, target } = result;
  const { title, why, whom, action } = summaryOf(result);
  const { phases, main } = detailedPhases(result);
  const rows = worstFirst(checks).map((check) => [
    OUTCOMES[check.outcome],
    check.expression,
    ...checkCells(check).slice(0, 3),
    check.note ?? '',
  ]);
  const findings = [
    cliff && cliffHeadline(cliff),
    blast && blastLine(blast),
    capacity && capacityLines(capacity, checks.length > 0),
    batch && batchLine(batch),
  ];
  return markdownOf(
    label ? `${title}: ${label}` : title,
    warnings,
    [
      [why, whom, action && `What to do: ${action}`].filter(Boolean).join(' '),
      ...(rows.length > 0
        ? table([['Outcome', 'Check', 'Observed', 'Bounds', 'Limit', 'Note'], ...rows], 'llrrrl')
        : []),
      ...findings.flatMap((lines) => lines ?? []).filter((line) => !why.includes(line)),
      contextOf(result),
    ],
    phases.length > 0
      ? [
          ...phaseTable(phases, target?.scenario && 'Journeys'),
          ...workerTable(result, main),
          ...streamLines(phases, main),
          ...usageLines(result),
          ...failureLines(result),
        ]
      : [],
  );
}
