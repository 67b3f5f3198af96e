import { counted, formatMs } from '../../base/quantities.js';
import type { Result } from '../../schemas/result.js';
import type { Chart } from '../charts/chart.js';
import { cliffCharts } from '../charts/cliff.js';
import { blastCharts, rampCharts, stageCharts, timeCharts, timingCharts } from '../charts/load.js';
import { cliffNotes, cliffTable, planBlocks } from '../cliff.js';
import { type Block, table } from '../layout.js';
import { batchLine, blastLine, capacityLines, heading } from '../lines.js';
import { bandTable, detailedPhases, phaseTable } from '../phases.js';
import { groupTable, nullLines, requestTable, transportLine } from '../requests.js';
import { streamLines, usageLines } from '../streams.js';
import { contextOf, summaryOf } from '../summary.js';
import { workerTable } from '../workers.js';
import { type Markup, markup, section } from './markup.js';
import { page } from './page.js';
import { allWarnings, banner, checkList, warningBox } from './top.js';

const SHOWN_FEATURES = 100;

export function drawn(charts: Chart[]): Block[] {
  return charts.map((chart) => ({ chart }));
}

function failureTable({ failures = [] }: Result): Block[] {
  const rows = failures.map(({ kind, phase, request, user, events = 0, detail }) => [
    kind,
    request ? `${phase}, ${request}` : phase,
    user === undefined ? '' : `${user} (${counted(events, 'event')})`,
    detail,
  ]);
  return rows.length === 0 ? [] : table([['Failure', 'Where', 'User', 'What came back'], ...rows], 'llll');
}

function aboutRun(result: Result): Block[] {
  const { dataset, startedAt, durationMs, versions = {}, settings, commandLine } = result;
  const pairs = (fields: object): string =>
    Object.entries(fields)
      .map((pair) => pair.join(' '))
      .join(', ');
  const hidden = commandLine?.includes('***') ? ' (each *** is a value that is not saved)' : '';
  return [
    ...heading(result),
    ...(dataset
      ? [`Users from ${dataset.source}${dataset.end ? `, with data that ends at ${dataset.end}` : ''}.`]
      : []),
    `Started ${startedAt}, and took ${formatMs(durationMs)}.`,
    ...Object.entries({ Settings: pairs(settings), Versions: pairs(versions) }).flatMap(([name, text]) =>
      text ? `${name}: ${text}.` : [],
    ),
    ...(commandLine ? [`To repeat it${hidden}:`, { code: [commandLine] }] : []),
  ];
}

export function runBody(result: Result): Markup {
  const { cliff, blast, capacity, batch, checks, warnings, target, population } = result;
  const { phases, main, detailed } = detailedPhases(result);
  const sections: [string, Block[] | undefined][] = [
    [
      'The cliff',
      cliff && [
        ...cliffNotes(cliff),
        ...drawn(cliffCharts(cliff, population?.users)),
        ...cliffTable(cliff),
        ...planBlocks(cliff),
      ],
    ],
    ['Blast radius', blast && [blastLine(blast), ...drawn(blastCharts(blast))]],
    [
      'The ramp',
      capacity && [
        ...capacityLines(capacity, checks.length > 0),
        ...drawn(rampCharts([{ name: '', tone: 0, result }])),
      ],
    ],
    ['The batch job', batch && [batchLine(batch)]],
    ['Over time', drawn(timeCharts(phases))],
    [
      'Phases',
      phases.length > 0
        ? [
            ...phaseTable(phases, target?.scenario && 'Journeys'),
            ...transportLine(result, main ?? phases[0]),
            ...(main ? bandTable(main, population?.max) : []),
          ]
        : [],
    ],
    [
      'Where the time went',
      drawn([
        ...timingCharts(
          `Alone, ${cliff?.status === 'found' ? 'beyond the cliff' : 'for heavy users'}`,
          cliff?.serverTimingMs,
        ),
        ...timingCharts(`Under load, in ${main?.name}`, main?.serverTimingMs),
        ...stageCharts(result.transport, main),
      ]),
    ],
    ['Workers', phases.flatMap((phase) => workerTable(result, phase))],
    ['Examples of failures', failureTable(result)],
    ['Null features', nullLines(result, SHOWN_FEATURES)],
    [
      'Requests and transactions',
      detailed.flatMap((phase) => [...requestTable(phase), ...groupTable(phase, target?.groupBy)]),
    ],
    ['Streams and cost', [...streamLines(phases, main), ...usageLines(result)]],
  ];
  return markup`${banner(summaryOf(result), contextOf(result))}${warningBox(warnings)}${checkList(checks)}${sections.map(
    ([title, blocks = []]) => section(title, blocks),
  )}${allWarnings(warnings)}${section('This run', aboutRun(result))}`;
}

export function runHtml(result: Result): string {
  return page(`${summaryOf(result).title}: ${result.label ?? `cliffgate ${result.command}`}`, runBody(result));
}
