import { counted } from '../base/quantities.js';
import type { CheckResult, Result } from '../schemas/result.js';
import { actionFor, goAhead } from './action.js';
import { boundsOf } from './checks.js';
import { cliffHeadline } from './cliff.js';
import { show } from './layout.js';
import { batchLine, capacityLines } from './lines.js';
import { detailedPhases } from './phases.js';

/** What someone who did not write the test needs to know. */
export interface Summary {
  state: NonNullable<Result['verdict']> | 'interrupted' | 'measured';
  title: string;
  why: string;
  whom?: string;
  action?: string;
}

const TITLES = {
  approved: '✓ Approved',
  blocked: '✗ Blocked',
  inconclusive: '? Inconclusive',
  interrupted: '■ Interrupted',
  measured: 'Measured, with no checks',
};

const EXPRESSION =
  /^(?:([a-z][\w-]*)\.)??(?:(ttft|tpot|gap|tokenRate)\.)?(p[\d.]*\d|[a-zA-Z]+)(?:\((.+?)\))?(?:\{request=(.+)\})?\s*(?:[<>=]|holds its)/;
const SERIES = new Map(
  Object.entries({
    ttft: 'time to the first token',
    tpot: 'time per token',
    gap: 'gap in a stream',
    tokenRate: 'token rate',
  }),
);
const PLACES = new Map(
  Object.entries({ heavy: ' for heavy users', edge: ' for edge users', cliff: '', blast: '', data: '', batch: '' }),
);
const METRICS = new Map(
  Object.entries({
    errorRate: 'share of requests that failed',
    throughput: 'throughput',
    tokenThroughput: 'token throughput',
    stall: 'longest time with no reply',
    events: 'event count at the cliff',
    ratio: 'factor by which heavy users slow light ones',
    topShare: 'share of events that the top 1% own',
    exercised: "share of the heaviest users' rows that the query keeps",
    duration: "job's time",
    peakMemory: "job's peak memory",
    exitCode: "job's exit code",
  }),
);

/** What a check is about, where its expression is of the usual form. */
function subjectOf({ expression }: CheckResult): string | undefined {
  const [, phase, series, metric = '', over, request] = EXPRESSION.exec(expression) ?? [];
  const time = SERIES.get(series ?? '') ?? 'latency';
  const what = /^(p\d|max$|min$)/.test(metric)
    ? `${metric} ${time}`
    : metric === 'breachRate'
      ? `share of requests that failed or had a ${time} over ${over}`
      : METRICS.get(metric);
  const where = phase ? (PLACES.get(phase) ?? ` under ${phase} load`) : '';
  return what && `The ${what}${request ? ` of ${request}` : ''}${where}`;
}

function reasonFor(check: CheckResult): string {
  const { expression, observed, limit, unit, censored, outcome, note } = check;
  const subject = subjectOf(check);
  if (subject && censored) {
    return outcome === 'fail'
      ? `${subject} cannot meet its limit of ${show(limit, unit)}, since too many requests failed`
      : `${subject} fell among failed requests, though too few to be sure that it misses its limit of ${show(limit, unit)}`;
  }
  if (subject?.includes('exit code')) return `${subject} was ${observed}`;
  if (!subject || observed === null || limit === null)
    return `The check "${expression}" ${outcome === 'fail' ? `failed${note ? `: ${note.replace(/\.$/, '')}` : ''}` : 'could not be settled'}`;
  const bounds = outcome === 'inconclusive' && boundsOf(check);
  const side = /^[^<=]*>|(throughput|events) holds/.test(expression) ? 'minimum' : 'limit';
  return `${subject} was ${show(observed, unit)}${bounds ? ` (it could be ${bounds})` : ''}, against a ${side} of ${show(limit, unit)}${expression.includes('baseline') ? ' that its baseline sets' : ''}`;
}

function measuredLine(result: Result): string {
  const { cliff, capacity, batch } = result;
  const { main } = detailedPhases(result);
  if (cliff) return cliffHeadline(cliff);
  if (capacity) return capacityLines(capacity, false).join(' ');
  if (batch) return batchLine(batch);
  if (!main) return 'Nothing was measured.';
  const p95 = main.censoredPercentiles.includes('p95') ? '' : `, with a p95 of ${show(main.latencyMs.p95, 'ms')}`;
  return `${show(main.succeeded, 'count')} of ${counted(main.sent, result.target?.scenario ? 'journey' : 'request')} succeeded, at ${show(main.throughput, 'perSecond')}${p95}.`;
}

export function summaryOf(result: Result): Summary {
  const { verdict, interrupted, checks, cliff } = result;
  const state = interrupted && verdict !== 'blocked' ? 'interrupted' : (verdict ?? 'measured');
  const title = `${TITLES[state]}${interrupted && state === 'blocked' ? ', and interrupted' : ''}`;
  const judged = checks.filter(({ outcome }) => outcome !== 'skipped');
  const found = cliff?.status === 'found' ? cliff : undefined;
  const whom =
    found &&
    `Beyond the cliff, at ${show(found.events, 'events')} events, are ${counted(found.usersAffected ?? 0, 'user')} with ${show(found.trafficShare, 'share')} of the traffic: ${found.failure ? `their requests fail (${found.failure})` : `even alone, their p${found.percentile} is over ${show(found.sloMs, 'ms')}`}.`;
  if (state === 'interrupted')
    return {
      state,
      title,
      why: 'The run was stopped before its end, so its figures are partial and approve nothing.',
      whom,
      action: 'Run it again to the end.',
    };
  const deciding = checks.filter(({ outcome }) => outcome === (state === 'blocked' ? 'fail' : 'inconclusive'));
  // A check on a cliff that was not found has no figure worth telling.
  const first = deciding.find(({ unit }) => found || unit !== 'events') ?? deciding[0];
  const isOfCliff = first?.unit === 'events' && cliff && !found;
  if (!first) {
    const skipped = checks.length - judged.length;
    const passed = `${judged.length === 1 ? 'The one check' : `All ${judged.length} checks`} passed${skipped > 0 ? `, and ${skipped} ${skipped === 1 ? 'was' : 'were'} skipped` : ''}.`;
    return {
      state,
      title,
      why: state === 'approved' ? passed : measuredLine(result),
      whom,
      action: state === 'approved' ? goAhead(result) : cliff?.action,
    };
  }
  const more =
    deciding.length > 1
      ? `; ${deciding.length} of ${judged.length} checks ${state === 'blocked' ? 'failed' : 'are unsettled'}`
      : '';
  return {
    state,
    title,
    why: `${isOfCliff ? cliffHeadline(cliff).slice(0, -1) : reasonFor(first)}${more}.`,
    whom,
    action: actionFor(result, first),
  };
}

export function targetName({ target, batch }: Result): string | undefined {
  if (target?.reference) return `cliffgate's reference service, --features ${target.reference}`;
  return target?.scenario ?? (target ? `${target.method} ${target.url}` : batch?.job);
}

/** Which run this is. */
export function contextOf(result: Result): string {
  const time = `${result.startedAt.slice(0, 16).replace('T', ' ')} UTC`;
  return [result.label, `cliffgate ${result.command}`, targetName(result), time].filter(Boolean).join(' · ');
}
