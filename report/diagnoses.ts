import { formatBytes } from '../base/quantities.js';
import { briefStatement } from '../base/sql-text.js';
import type { Diagnosis, Result } from '../schemas/result.js';
import { type ReportBlock, show } from './layout.js';

type Trial = NonNullable<Result['trial']>;

const STATEMENT_LENGTH = 600;

/** Each index gets a block of its own, so that it can be copied. */
function fixBlocks({ fix, indexes }: Diagnosis): ReportBlock[] {
  const statements = indexes.map((sql) => `${sql};`);
  const [before = '', after = ''] = statements.length > 0 ? fix.split(statements.join(' ')) : [fix];
  return [
    `Fix: ${before.trim()}`,
    ...(statements.length > 0 ? [{ code: statements }] : []),
    ...(after ? [after.trim()] : []),
  ];
}

export function diagnosisBlocks({ diagnoses = [] }: Result): ReportBlock[] {
  return diagnoses.flatMap((diagnosis, place) => {
    const { code, request, summary, statement } = diagnosis;
    return [
      `Diagnosis ${place + 1}, ${code}${request === undefined ? '' : `, in ${request}`}. ${summary}`,
      ...(statement === null ? [] : [{ code: [briefStatement(statement, STATEMENT_LENGTH)] }]),
      ...fixBlocks(diagnosis),
    ];
  });
}

type Cliff = Trial['before']['cliff'];

function cliffState({ status, events }: Cliff): string {
  return {
    found: `the cliff is at ${show(events, 'events')} events`,
    none: 'there is no cliff',
    everywhere: 'all users are over the SLO',
    unclear: 'the cliff is unclear',
  }[status];
}

function cliffChange(before: Cliff, after: Cliff): string {
  if (before.status === after.status && after.status !== 'found') return `${cliffState(after)}, as before`;
  if (before.status !== 'found' || (after.status !== 'found' && after.status !== 'none'))
    return `${cliffState(after)} (without, ${cliffState(before)})`;
  const to = after.status === 'none' ? 'none' : `${show(after.events, 'events')} events`;
  return `the cliff moves from ${show(before.events, 'events')} events to ${to}`;
}

export function trialBlocks({ trial }: Result): ReportBlock[] {
  if (!trial) return [];
  const { indexes, before, after, isFixed, mayBeCached } = trial;
  const isOne = indexes.length === 1;
  const cliff = cliffChange(before.cliff, after.cliff);
  const size = formatBytes(indexes.reduce((sum, { bytes }) => sum + bytes, 0));
  const latency = (ms: number | null): string => (ms === null ? 'failing' : show(ms, 'ms'));
  const left = [...new Set(after.diagnoses)].join(', ');
  return [
    `With the advised ${isOne ? 'index' : 'indexes'}, ${cliff}; the ${isOne ? 'index takes' : 'indexes take'} ${size}.`,
    `The slowest band goes from ${latency(before.slowestBandMs)} to ${latency(after.slowestBandMs)}, and the most pages for a request from ${show(before.pages, 'count')} to ${show(after.pages, 'count')}.`,
    [
      isFixed
        ? `The finding is gone${left ? `, and these remain: ${left}` : ''}.`
        : `That does not fix it. These findings remain: ${left}.`,
      mayBeCached && "The service's cache may explain part of the gain; give --reset to rule that out.",
      `The ${isOne ? 'index was' : 'indexes were'} dropped again, and the verdict is for the database without ${isOne ? 'it' : 'them'}.`,
    ]
      .filter(Boolean)
      .join(' '),
  ];
}
