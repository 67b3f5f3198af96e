import { styleText } from 'node:util';
import { isObject } from '../base/json.js';
import type { Result } from '../schemas/result.js';
import { checkTable, type Paint, verdictLine } from './checks.js';
import { cliffText } from './cliff.js';
import { linesOf, oneLine } from './layout.js';
import { batchLine, blastLine, capacityLines, heading } from './lines.js';
import { bandTable, detailedPhases, phaseTable, timingLine } from './phases.js';
import { failureLines, groupTable, nullLines, requestTable, transportLine } from './requests.js';
import { streamLines, usageLines } from './streams.js';
import { workerTable } from './workers.js';

const COLOURS = { pass: 'green', fail: 'red', inconclusive: 'yellow', skipped: 'dim' } as const;

export function painter(colour: boolean): Paint {
  return (outcome, text) => (colour ? styleText(COLOURS[outcome], text) : text);
}

/** Keys too may be a service's words, such as the names of features. */
function safeCopy(result: Result): Result {
  return JSON.parse(JSON.stringify(result), (_, value: unknown) => {
    if (typeof value === 'string') return oneLine(value);
    return isObject(value)
      ? Object.fromEntries(Object.entries(value).map(([key, part]) => [oneLine(key), part]))
      : value;
  });
}

/** The whole result as text, with the verdict last, where a pipeline's log ends. */
export function terminalText(result: Result, colour: boolean): string {
  const safe = safeCopy(result);
  const { checks, cliff, blast, capacity, batch, warnings } = safe;
  const { phases, main, detailed } = detailedPhases(safe);
  const paint = painter(colour);
  const sections = [
    heading(safe),
    phases.length > 0
      ? [...phaseTable(phases, safe.target?.scenario && 'Journeys'), ...transportLine(safe, main ?? phases[0])]
      : [],
    workerTable(safe, main),
    [...streamLines(phases, main), ...usageLines(safe)],
    ...detailed.flatMap((phase) => [requestTable(phase), groupTable(phase, safe.target?.groupBy)]),
    main ? [...bandTable(main, safe.population?.max), ...timingLine(main)] : [],
    cliff ? cliffText(cliff) : [],
    blast ? [blastLine(blast)] : [],
    capacity ? capacityLines(capacity, checks.length > 0) : [],
    batch ? [batchLine(batch)] : [],
    nullLines(safe),
    failureLines(safe),
    checks.length > 0 ? checkTable(checks, paint) : [],
    warnings.map(({ message }) => `Warning: ${message}`),
    [...verdictLine(safe, paint), ...(cliff ? [cliff.action] : [])],
  ];
  return sections
    .filter((lines) => lines.length > 0)
    .map((blocks) => linesOf(blocks).join('\n'))
    .join('\n\n');
}
