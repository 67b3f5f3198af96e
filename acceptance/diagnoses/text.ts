import { counted, formatBytes, formatMs, formatNumber } from '../../base/quantities.js';
import type { Diagnosis } from '../../schemas/result.js';
import { storedText } from '../../stress/experiments/work/describe.js';
import type { Evidence, Finding } from './finding.js';

// Turns a finding into words. No other file does.

/** The advice to precompute, and the event count in it. */
export interface Precompute {
  events: number;
  text: string;
}

type Words = Pick<Diagnosis, 'summary' | 'fix'>;

const userWith = (events = 0): string => `a user with ${counted(events, 'event')}`;

/** Writes, for example, `3 rows for a user with 3 events, and 900 for a user with 900 events`. */
function change(evidence: Evidence, figure: string, noun: string): string {
  const light = counted(evidence[`light${figure}`] ?? 0, noun);
  const heavy = formatNumber(evidence[`heavy${figure}`] ?? 0);
  return `${light} for ${userWith(evidence.lightEvents)}, and ${heavy} for ${userWith(evidence.heavyEvents)}`;
}

function creation({ indexes = [] }: Finding): string | undefined {
  return indexes.length > 0 ? indexes.map(({ sql }) => `${sql};`).join(' ') : undefined;
}

function scanText({ lightPages = 0, lightCalls = 1, lightRows = 0, lightEvents }: Evidence): string {
  const perCall = (total: number): number => Math.round(total / lightCalls);
  return `reads ${counted(perCall(lightPages), 'page')} to return ${counted(perCall(lightRows), 'row')}, even for ${userWith(lightEvents)}`;
}

function unboundedFetchWords({ evidence, statement }: Finding): Words {
  const { lightBytes = 0, heavyBytes = 0, lightEvents, heavyEvents } = evidence;
  return {
    summary:
      statement === undefined
        ? `The response grows with history: it has ${formatBytes(lightBytes)} for ${userWith(lightEvents)}, and ${formatBytes(heavyBytes)} for ${userWith(heavyEvents)}.`
        : `A statement returns more rows as history grows: ${change(evidence, 'Rows', 'row')}.`,
    fix: 'Fetch fewer rows: add a LIMIT or a time window, or aggregate in SQL.',
  };
}

function missingIndexWords(finding: Finding): Words {
  const tables = [...new Set(finding.indexes?.map(({ table }) => table))].join(' and ');
  const sql = creation(finding);
  return {
    summary: `A statement scans ${tables || 'a large table'}: it ${scanText(finding.evidence)}.`,
    fix: sql
      ? `Add the missing index: ${sql}`
      : 'Run EXPLAIN on it to see the scan. Check that its conditions can use an index, and that each parameter has the type of its column. If it must read the whole table, compute its result outside the request.',
  };
}

function limitFix(finding: Finding): string {
  const sql = creation(finding);
  if (sql) return `Add an index that leads straight to those rows: ${sql}`;
  if (finding.ranks)
    return 'It ranks every row to keep a few. Fetch those with ORDER BY and LIMIT, once for each group if there are groups, and index that order.';
  return finding.existingIndex
    ? `The index ${finding.existingIndex} could serve it, so the planner may prefer a scan for heavy users. Run ANALYZE on the table, and EXPLAIN for such a user. If the LIMIT has no ORDER BY, add one and index it. Also look for a filter or an OFFSET that skips many rows.`
    : "No single index gives its order. Order by columns of the user's own rows, or precompute the result.";
}

function sortBeforeLimitWords(finding: Finding): Words {
  const { evidence, existingIndex } = finding;
  const amount = existingIndex ? 'far more than it needs' : 'the whole history';
  return {
    summary: `A statement reads ${amount} to return ${counted(evidence.heavyRows ?? 0, 'row')}: ${change(evidence, 'Pages', 'page')}.`,
    fix: limitFix(finding),
  };
}

function aggregateWords(finding: Finding, precompute: Precompute): Words {
  const sql = creation(finding);
  return {
    summary: `A statement must read the whole history for its answer: ${change(finding.evidence, 'Pages', 'page')}.`,
    fix: sql ? `${precompute.text} Or make each event cheaper to read with a covering index: ${sql}` : precompute.text,
  };
}

function comparedPlansText({ events, customPages = 0, customMs = 0, genericPages, genericMs = 0 }: Evidence): string {
  const generic =
    genericPages === undefined ? 'times out' : `reads ${counted(genericPages, 'page')} in ${formatMs(genericMs)}`;
  return `If the query is prepared, as many drivers do, Postgres may reuse one generic plan for all users. For ${userWith(events)}, that plan ${generic}, where the user's own plan reads ${counted(customPages, 'page')} in ${formatMs(customMs)}.`;
}

function genericPlanWords(finding: Finding): Words {
  const { evidence } = finding;
  const sql = creation(finding);
  const setting = "plan_cache_mode = force_custom_plan for the service's role or connections.";
  return {
    summary:
      evidence.customPages === undefined
        ? `A statement ${scanText(evidence)}. Its generic plan makes that scan, and a plan for that one user does not. So the service seems to prepare it.`
        : comparedPlansText(evidence),
    fix: sql ? `Add an index that suits every user: ${sql} Or set ${setting}` : `Set ${setting}`,
  };
}

function outsideDatabaseWords({ evidence, isUntouched }: Finding): Words {
  const { lightLatencyMs = 0, heavyLatencyMs = 0, heavyMs = 0, lightBytes = 0, heavyBytes = 0 } = evidence;
  const latency = `Latency grows from ${formatMs(lightLatencyMs)} for ${userWith(evidence.lightEvents)} to ${formatMs(heavyLatencyMs)} for ${userWith(evidence.heavyEvents)}`;
  const size =
    heavyBytes > 4 * lightBytes
      ? ` The response grows from ${formatBytes(lightBytes)} to ${formatBytes(heavyBytes)}.`
      : '';
  return {
    summary: `${latency}, ${isUntouched ? 'with no statement in --db' : `of which the database takes ${formatMs(heavyMs)}`}.${size}`,
    fix: `Profile the service for a heavy user. Look at ${isUntouched ? 'any other database that it reads, ' : ''}the model, the serialisation and the size of the response.`,
  };
}

const WORDS: Record<Finding['code'], (finding: Finding, precompute: Precompute) => Words> = {
  'query-per-row': ({ evidence }) => ({
    summary: `A statement runs once for each row (N+1): ${change(evidence, 'Calls', 'call')}.`,
    fix: 'Join it to the statement that finds those rows, or fetch them all in one batch with IN or ANY.',
  }),
  'unbounded-fetch': unboundedFetchWords,
  'missing-index': missingIndexWords,
  'sort-before-limit': sortBeforeLimitWords,
  'aggregate-over-history': aggregateWords,
  'generic-plan': genericPlanWords,
  'outside-database': outsideDatabaseWords,
};

/** Only a sweep can find an aggregate over history, so a command without one gives no `precompute`. */
export function diagnosisOf(finding: Finding, precompute: Precompute = { events: 0, text: '' }): Diagnosis {
  const { code, statement, request, evidence, indexes = [] } = finding;
  return {
    code,
    statement: statement === undefined ? null : storedText(statement),
    request,
    evidence,
    ...WORDS[code](finding, precompute),
    indexes: indexes.map(({ sql }) => sql),
    precomputeAbove: code === 'aggregate-over-history' ? precompute.events : undefined,
  };
}
