import { at } from '../base/arrays.js';
import { evenQuantilesOf } from '../base/quantiles.js';
import { counted } from '../base/quantities.js';
import { briefStatement } from '../base/sql-text.js';
import type { Result, Unit, WorkResult } from '../schemas/result.js';
import type { Glossary } from './glossary.js';
import { type ReportBlock, show, showBand, table } from './layout.js';

type WorkBand = WorkResult['bands'][number];

/** How much of the work a report shows. */
export interface WorkDetail {
  bands: number;
  statements: number;
  statementLength: number;
}

export const BRIEF_WORK: WorkDetail = { bands: 5, statements: 5, statementLength: 70 };
export const FULL_WORK: WorkDetail = { bands: 40, statements: 20, statementLength: 400 };

const COLUMNS: [title: string, figure: keyof WorkBand, unit: Unit][] = [
  ['Statements', 'queries', 'count'],
  ['Rows', 'rows', 'count'],
  ['Pages', 'pages', 'count'],
  ['Database time', 'databaseMs', 'ms'],
  ['Response', 'responseBytes', 'bytes'],
];

/** Picks evenly spaced bands, including the lightest with any events and the heaviest. */
function spaced(bands: WorkBand[], count: number): WorkBand[] {
  if (bands.length <= count) return bands;
  const active = bands.filter(({ maxEvents }) => maxEvents > 0);
  return evenQuantilesOf(active, count);
}

/** Without statements, the responses are worth a table only if they report the database's time or grow. */
function hasFigures({ statements, bands }: WorkResult): boolean {
  const sizes = bands.flatMap(({ responseBytes }) => responseBytes ?? []);
  const grows = Math.max(...sizes) > 4 * Math.min(...sizes) + 1000;
  return statements.length > 0 || grows || bands.some(({ databaseMs }) => databaseMs);
}

function bandTable(work: WorkResult, count: number, heaviest: number | undefined): ReportBlock[] {
  const bands = spaced(work.bands, count);
  const columns = COLUMNS.filter(([, figure]) => bands.some((band) => band[figure] !== null));
  const rows = bands.map((band) => [
    showBand(band, heaviest),
    ...columns.map(([, figure, unit]) => show(band[figure], unit)),
  ]);
  const source = work.source === 'responses' ? ", from the responses' size and Server-Timing" : '';
  return [
    `Work for one request, as the median of ${bands.length < work.bands.length ? 'some bands' : 'each band'}${source}:`,
    ...table([['Events', ...columns.map(([title]) => title)], ...rows], 'r'),
  ];
}

function statementTable({ statements }: WorkResult, detail: WorkDetail): ReportBlock[] {
  const rows = statements.slice(0, detail.statements).map(({ text, request, bands }) => {
    const light = bands.find(({ maxEvents }) => maxEvents > 0) ?? at(bands, 0);
    const range = (figure: 'calls' | 'rows' | 'pages'): string => {
      const known = bands.flatMap((band) => band[figure] ?? []);
      const [from, to] = [light[figure], known.length > 0 ? Math.max(...known) : null].map((one) => show(one, 'count'));
      return from === to ? `${to}` : `${from} to ${to}`;
    };
    const name = request === undefined ? '' : `${request}: `;
    return [range('calls'), range('rows'), range('pages'), name + briefStatement(text, detail.statementLength)];
  });
  const more = statements.length - rows.length;
  return [
    'Each statement, from the lightest band to the band where it does most:',
    ...table([['Calls', 'Rows', 'Pages', 'Statement'], ...rows], 'rrrl'),
    ...(more > 0 ? [`result.json has ${counted(more, 'more statement')}.`] : []),
  ];
}

/** The line that says how to get the statements. A run whose data is not in Postgres gets it only if it is slow. */
function noteLines({ work, cliff, target }: Result): string[] {
  const isSlow = cliff?.status === 'found' || cliff?.status === 'everywhere';
  const isWorthSaying = work?.unmeasured !== 'no-statistics' || (isSlow && !cliff.metric && !target?.reference);
  return work?.note && work.unmeasured !== 'untouched' && isWorthSaying ? [work.note] : [];
}

export function workBlocks(result: Result, detail: WorkDetail, glossary: Glossary): ReportBlock[] {
  const { work, population } = result;
  if (!work || !hasFigures(work)) return noteLines(result);
  const { statements, background, source } = work;
  return [
    ...bandTable(work, detail.bands, population?.max),
    ...(source === 'statistics' && statements.length > 0 ? statementTable(work, detail) : []),
    ...(background.length > 0
      ? [
          `Left out as background work: ${background
            .map((text) => briefStatement(text, BRIEF_WORK.statementLength))
            .slice(0, detail.statements)
            .join('; ')}`,
        ]
      : []),
    ...noteLines(result),
    ...glossary.explain('band', work.max.pages !== null && 'page'),
  ];
}
