import { counted, formatMs, formatNumber } from '../../base/quantities.js';
import type { Result } from '../../schemas/result.js';
import {
  againstLines,
  comparisonColumns,
  currentName,
  currentPhases,
  isComparison,
  sideNames,
  warningsOfBothSides,
} from '../against.js';
import { answerTable } from '../answers.js';
import { pairedCliffCharts } from '../charts/against.js';
import { cliffCharts } from '../charts/cliff.js';
import { blastCharts, rampCharts, stageCharts, timeCharts, timingCharts } from '../charts/load.js';
import { serviceCharts } from '../charts/service.js';
import { workCharts } from '../charts/work.js';
import { explainChecks, isUnchecked, LIMIT_COLUMNS } from '../checks.js';
import { cliffHeadline, cliffNotes, cliffTable, explainCliff, planBlocks } from '../cliff.js';
import { diagnosisBlocks, trialBlocks } from '../diagnoses.js';
import { batchLine, blastLine, capacityLines, targetAndUsers } from '../findings.js';
import { Glossary } from '../glossary.js';
import { chartBlocks, type ReportBlock, table } from '../layout.js';
import { bandTable, detailedPhases, phaseTable } from '../phases.js';
import { groupTable, nullLines, requestTable, transportLine } from '../requests.js';
import { exitBlocks, serviceLines, serviceTable } from '../service.js';
import { streamLines, usageLines } from '../streams.js';
import { contextOf, summaryOf } from '../summary.js';
import { FULL_WORK, workBlocks } from '../work.js';
import { workerTable } from '../workers.js';
import { blockMarkup, type Markup, markup, section } from './markup.js';
import { page } from './page.js';
import { allWarnings, banner, checkList, warningBox } from './top.js';

const SHOWN_FEATURES = 100;

function failureTable({ failures = [] }: Result): ReportBlock[] {
  const rows = failures.map(({ kind, phase, request, user, events = 0, detail }) => [
    kind,
    request ? `${phase}, ${request}` : phase,
    user === undefined ? '' : `${user} (${counted(events, 'event')})`,
    detail,
  ]);
  return rows.length === 0 ? [] : table([['Failure', 'Where', 'User', 'Response'], ...rows], 'llll');
}

function aboutRun(result: Result): ReportBlock[] {
  const { dataset, startedAt, durationMs, versions = {}, settings, commandLine, machine } = result;
  const pairs = (fields: object): string =>
    Object.entries(fields)
      .map((pair) => pair.join(' '))
      .join(', ');
  const hidden = commandLine?.includes('***') ? ' (each *** is a value that is not saved)' : '';
  return [
    ...targetAndUsers(result),
    ...againstLines(result),
    ...(dataset
      ? [`Users from ${dataset.source}${dataset.end ? `, with data that ends at ${dataset.end}` : ''}.`]
      : []),
    `Started ${startedAt}, and took ${formatMs(durationMs)}.`,
    ...(machine
      ? [
          `Machine: ${counted(machine.cores, 'core')}, of which ${formatNumber(machine.freeCores)} were free, with a speed of ${formatNumber(machine.speed)}.`,
        ]
      : []),
    ...Object.entries({ Settings: pairs(settings), Versions: pairs(versions) }).flatMap(([name, text]) =>
      text ? `${name}: ${text}.` : [],
    ),
    ...(commandLine ? [`To repeat it${hidden}:`, { code: [commandLine] }] : []),
  ];
}

function cliffSection({ cliff, population }: Result, glossary: Glossary): ReportBlock[] {
  if (!cliff) return [];
  return [
    ...cliffNotes(cliff),
    ...chartBlocks(cliffCharts(cliff, population?.users)),
    ...(cliff.bands.length > 0 ? glossary.explain('band', 'repeat') : []),
    ...cliffTable(cliff),
    ...planBlocks(cliff),
  ];
}

function pairedCliffSection(result: Result): ReportBlock[] {
  const { cliff, against } = result;
  if (!cliff || !against?.cliff) return [];
  const names = sideNames(result);
  return [
    ...[cliff, against.cliff].map((one, side) => `${names[side]}: ${cliffHeadline(one)}`),
    ...chartBlocks(pairedCliffCharts(result)),
  ];
}

function workSection(result: Result, glossary: Glossary): ReportBlock[] {
  const { work, population } = result;
  return work
    ? [...chartBlocks(workCharts(work, population?.max ?? 0)), ...workBlocks(result, FULL_WORK, glossary)]
    : [];
}

function blastSection({ blast }: Result, glossary: Glossary): ReportBlock[] {
  if (!blast) return [];
  return [blastLine(blast), ...glossary.explain('blastRadius', 'heavyUsers'), ...chartBlocks(blastCharts(blast))];
}

function rampSection(result: Result): ReportBlock[] {
  const { capacity, checks } = result;
  if (!capacity) return [];
  return [...capacityLines(capacity, checks.length > 0), ...chartBlocks(rampCharts([{ name: '', tone: 0, result }]))];
}

function phaseSection(result: Result, glossary: Glossary): ReportBlock[] {
  const { phases, main } = detailedPhases(result);
  if (phases.length === 0) return [];
  const bands = main ? bandTable(main, result.population?.max) : [];
  return [
    ...phaseTable(phases, result.target?.scenario && 'Journeys'),
    // The checks at the top may have defined some phases already. They are several screens away, so this defines the
    // phases again.
    ...new Glossary().explainWithPhases([], phases),
    ...transportLine(result, main ?? phases[0]),
    ...bands,
    ...(bands.length > 0 ? glossary.explain('event', 'band') : []),
  ];
}

function timingSection(result: Result): ReportBlock[] {
  const { cliff, transport } = result;
  const { main } = detailedPhases(result);
  const whose = cliff?.status === 'found' ? 'beyond the cliff' : 'for heavy users';
  return chartBlocks([
    ...timingCharts(`With no other load, ${whose}`, cliff?.serverTimingMs),
    ...timingCharts(`Under load, in ${main?.name}`, main?.serverTimingMs),
    ...stageCharts(transport, main),
  ]);
}

export function runBody(result: Result): Markup {
  const { cliff, batch, checks, target } = result;
  const warnings = warningsOfBothSides(result).filter((warning) => !isUnchecked(warning));
  const { phases, main, detailed } = detailedPhases(result);
  const glossary = new Glossary();
  return markup`${[
    banner(summaryOf(result), contextOf(result)),
    cliff && explainCliff(glossary).map(blockMarkup),
    warningBox(warnings),
    checkList(checks.filter(isComparison), comparisonColumns(result)),
    checkList(
      checks.filter((check) => !isComparison(check)),
      LIMIT_COLUMNS,
    ),
    explainChecks(checks, glossary, phases).map(blockMarkup),
    section('The service exited', exitBlocks(result)),
    section('Both cliffs', pairedCliffSection(result)),
    section('Why it is slow', diagnosisBlocks(result)),
    section('The advice, tried', trialBlocks(result)),
    section('The answers', answerTable(result)),
    section('The cliff', cliffSection(result, glossary)),
    section("The database's work", workSection(result, glossary)),
    section('Blast radius', blastSection(result, glossary)),
    section('The ramp', rampSection(result)),
    section('The batch job', batch ? [batchLine(batch)] : []),
    section('Over time', chartBlocks(timeCharts(phases))),
    section('Memory and CPU', [
      ...serviceLines(result),
      ...chartBlocks(serviceCharts(result)),
      ...serviceTable(result),
    ]),
    section('Phases', phaseSection(result, glossary)),
    section(`Phases of ${currentName(result)}`, currentPhases(result)),
    section('Where the time went', timingSection(result)),
    section(
      'Workers',
      phases.flatMap((phase) => workerTable(result, phase)),
    ),
    section('Examples of failures', failureTable(result)),
    section('Null features', nullLines(result, SHOWN_FEATURES)),
    section(
      'Requests and transactions',
      detailed.flatMap((phase) => [...requestTable(phase), ...groupTable(phase, target?.groupBy)]),
    ),
    section('Streams and cost', [...streamLines(phases, main), ...usageLines(result)]),
    allWarnings(warnings),
    section('This run', aboutRun(result)),
  ]}`;
}

export function runHtml(result: Result): string {
  return page(`${summaryOf(result).title}: ${result.label ?? `cliffgate ${result.command}`}`, runBody(result));
}
