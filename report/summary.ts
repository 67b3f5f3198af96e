import { counted, formatMs } from '../base/quantities.js';
import type { CheckResult, Result } from '../schemas/result.js';
import { differenceText, isComparison, leadingComparison } from './against.js';
import { boundsOf, uncheckedLines } from './checks.js';
import { cliffHeadline } from './cliff.js';
import { batchLine, capacityLines } from './findings.js';
import { show } from './layout.js';
import { detailedPhases } from './phases.js';

/** The verdict, its cause, the users whom it affects and the next step, for someone who did not write the test. */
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

const PERCENTILE = /^(p[\d.]+|max|min)$/;
const SERIES = new Map(
  Object.entries({
    ttft: 'time to the first token',
    tpot: 'time per token',
    gap: 'gap in a stream',
    tokenRate: 'token rate',
  }),
);
const PLACES = new Map(
  Object.entries({
    heavy: ' for heavy users',
    edge: ' for edge users',
    cliff: '',
    blast: '',
    data: '',
    batch: '',
    service: '',
    answers: '',
    work: ' for one request',
    sweep: ' in the sweep',
    light: ' for light users',
    'blast-alone': ' of light users in the blast phase',
  }),
);
const METRICS = new Map(
  Object.entries({
    errorRate: 'share of requests that failed',
    throughput: 'throughput',
    tokenThroughput: 'token throughput',
    stall: 'longest time with no response',
    events: 'event count at the cliff',
    degraded: 'share of sampled responses that were degraded',
    queries: 'number of statements',
    rows: 'number of rows returned',
    pages: 'number of pages read',
    nullRate: 'share of nulls',
    ratio: 'factor by which heavy users slow light ones',
    topShare: 'share of events that the top 1% own',
    exercised: "share of the heaviest users' rows that the query keeps",
    duration: "job's time",
    peakMemory: "job's peak memory",
    exitCode: "job's exit code",
  }),
);

/** Names the figure of a check in words. Some checks, such as the one that the target is up, have no such name. */
function subjectOf({
  kind,
  phase,
  series,
  metric = '',
  breachMs = 0,
  feature,
  request = feature,
}: CheckResult): string | undefined {
  if (kind === 'production' || kind === 'against') return undefined;
  const time = SERIES.get(series ?? '') ?? 'latency';
  const owner = phase === 'service' ? "service's peak memory" : undefined;
  const what = PERCENTILE.test(metric)
    ? `${metric} ${time}`
    : metric === 'breachRate'
      ? `share of requests that failed or had a ${time} over ${formatMs(breachMs)}`
      : (owner ?? METRICS.get(metric));
  const where =
    phase === 'blast' && metric === 'errorRate'
      ? ' in the blast phase'
      : phase
        ? (PLACES.get(phase) ?? ` under ${phase} load`)
        : '';
  return what && `The ${what}${request ? ` of ${request}` : ''}${where}`;
}

/** Says why a check did not pass, in one sentence without its full stop. */
function reasonFor(check: CheckResult): string {
  const { expression, kind, metric, operator, observed, limit, unit, censored, outcome, note } = check;
  const subject = subjectOf(check);
  if (subject && censored) {
    return outcome === 'fail'
      ? `${subject} cannot meet its limit of ${show(limit, unit)}, because too many requests failed`
      : `${subject} falls among failed requests, but too few failed to be sure that it misses its limit of ${show(limit, unit)}`;
  }
  if (metric === 'exitCode') return `${subject} was ${observed}`;
  if (!subject || observed === null || limit === null) {
    const detail = note ? `: ${note.replace(/\.$/, '')}` : '';
    return `The check "${expression}" ${outcome === 'fail' ? `failed${detail}` : 'could not be settled'}`;
  }
  const bounds = outcome === 'inconclusive' && boundsOf(check);
  const range = bounds ? ` (it could be ${bounds})` : '';
  const side = operator === '>' || operator === '>=' ? 'minimum' : 'limit';
  const source = kind === 'baseline' ? ' that its baseline sets' : '';
  return `${subject} was ${show(observed, unit)}${range}, against a ${side} of ${show(limit, unit)}${source}`;
}

function measuredLine(result: Result): string {
  const { cliff, capacity, batch } = result;
  const { main } = detailedPhases(result);
  if (cliff) return cliffHeadline(cliff);
  if (capacity) return capacityLines(capacity, false).join(' ');
  if (batch) return batchLine(batch);
  if (!main) return 'Nothing was measured.';
  const p95 = main.censoredPercentiles.includes('p95')
    ? ''
    : `, with a p95 of ${show(main.latencyMs.p95, 'ms')}${main.stream ? ' for the whole response' : ''}`;
  return `${show(main.succeeded, 'count')} of ${counted(main.sent, result.target?.scenario ? 'journey' : 'request')} succeeded, at ${show(main.throughput, 'perSecond')}${p95}.`;
}

function affectedUsers({ cliff }: Result): string | undefined {
  if (cliff?.status !== 'found') return undefined;
  const effect = cliff.failure
    ? `Their requests fail (${cliff.failure}).`
    : `Even with one request at a time, their p${cliff.percentile} latency is over ${show(cliff.sloMs, 'ms')}.`;
  const users = cliff.usersAffected ?? 0;
  return `The cliff is at ${show(cliff.events, 'events')} events. ${counted(users, 'user')} with ${show(cliff.trafficShare, 'share')} of the traffic ${users === 1 ? 'is' : 'are'} beyond it. ${effect}`;
}

function approvalLine({ checks }: Result): string {
  const skipped = checks.filter(({ outcome }) => outcome === 'skipped').length;
  const judged = checks.length - skipped;
  const passed = judged === 1 ? 'The one check passed' : `All ${judged} checks passed`;
  return `${passed}${skipped > 0 ? `, and ${skipped} ${skipped === 1 ? 'was' : 'were'} skipped` : ''}.`;
}

function decidingLine(result: Result, deciding: CheckResult, countsChecks: boolean): string {
  const { checks, cliff } = result;
  const judged = checks.filter(({ outcome }) => outcome !== 'skipped').length;
  const alike = checks.filter(({ outcome }) => outcome === deciding.outcome).length;
  const more =
    countsChecks && alike > 1
      ? `; ${alike} of ${judged} checks ${deciding.outcome === 'fail' ? 'failed' : 'are unsettled'}`
      : '';
  // A check on a cliff that was not found has no figure to show.
  const lacksCliff = deciding.unit === 'events' && cliff && cliff.status !== 'found';
  const difference = isComparison(deciding) ? differenceText(deciding, result) : undefined;
  return `${difference ?? (lacksCliff ? cliffHeadline(cliff).slice(0, -1) : reasonFor(deciding))}${more}.`;
}

/** Users of a stream wait for its first token. Its whole latency depends mostly on the length of the answer. */
function firstTokenLine(result: Result): string | undefined {
  const { main } = detailedPhases(result);
  const { ttftMs, censoredPercentiles = [] } = main?.stream ?? {};
  if (!ttftMs?.p95 || censoredPercentiles.includes('ttft.p95')) return undefined;
  const where = main?.name === 'main' ? '' : ` in ${main?.name}`;
  return `The time to the first token${where} was ${show(ttftMs.p50, 'ms')} at p50 and ${show(ttftMs.p95, 'ms')} at p95.`;
}

/** The figure that readers look for first, unless the sentence on the deciding check already gives it. */
function leadOf(result: Result, deciding: CheckResult | undefined): string | undefined {
  if (!result.against) return deciding?.series === 'ttft' ? undefined : firstTokenLine(result);
  const leading = deciding && isComparison(deciding) ? undefined : leadingComparison(result);
  const difference = leading && differenceText(leading, result);
  return difference && `${difference}.`;
}

function whyOf(result: Result, state: Summary['state'], countsChecks: boolean): string {
  if (state === 'interrupted')
    return 'The run was stopped before its end, so its figures are partial and approve nothing.';
  const deciding = state === 'approved' ? undefined : result.checks[result.advice?.check ?? -1];
  const why =
    state === 'approved'
      ? approvalLine(result)
      : deciding
        ? decidingLine(result, deciding, countsChecks)
        : measuredLine(result);
  const lead = leadOf(result, deciding);
  const isNoRegression = result.checks.every(
    (check) => !isComparison(check) || ['pass', 'skipped'].includes(check.outcome),
  );
  // A ratio in the first place would read as the reason for the verdict.
  if (result.against && deciding && lead && isNoRegression) return `${why} No regression was found: ${lead}`;
  return [lead, why].filter(Boolean).join(' ');
}

/** `countsChecks` is false if the line above the summary already says how many checks failed. */
export function summaryOf(result: Result, countsChecks = true): Summary {
  const { verdict, interrupted, advice } = result;
  const state = interrupted && verdict !== 'blocked' ? 'interrupted' : (verdict ?? 'measured');
  const title = `${TITLES[state]}${interrupted && state === 'blocked' ? ', and interrupted' : ''}`;
  return {
    state,
    title,
    why: whyOf(result, state, countsChecks),
    whom: [affectedUsers(result), ...uncheckedLines(result)].filter(Boolean).join(' ') || undefined,
    action: advice?.text,
  };
}

export function targetName({ target, batch }: Result): string | undefined {
  if (target?.reference) return `cliffgate's reference service, --features ${target.reference}`;
  return target?.scenario ?? (target ? `${target.method} ${target.url}` : batch?.job);
}

/** Returns one line that identifies the run. */
export function contextOf(result: Result): string {
  const time = `${result.startedAt.slice(0, 16).replace('T', ' ')} UTC`;
  return [result.label, `cliffgate ${result.command}`, targetName(result), time].filter(Boolean).join(' · ');
}
