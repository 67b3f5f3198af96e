import { counted } from '../base/quantities.js';
import type { CheckResult, Result } from '../schemas/result.js';
import { detailedPhases } from './phases.js';

/** The failures of a service that has more work than it can do. */
const OVERLOAD = /^(timeout|http 50[234])$/;

/** In the check's own phase, or else in the whole run. */
function commonestFailure({ phases }: Result, { expression }: CheckResult): [kind: string, count: number] | undefined {
  const own = phases.filter(({ name, failed }) => failed > 0 && expression.startsWith(`${name}.`));
  const counts = new Map<string, number>();
  for (const { errors } of own.length > 0 ? own : phases)
    for (const [kind, count] of Object.entries(errors)) counts.set(kind, (counts.get(kind) ?? 0) + count);
  return [...counts].sort(([, a], [, b]) => b - a)[0];
}

function againstFailures({ cliff }: Result, [kind, count]: [string, number]): string {
  if (cliff?.action.startsWith('The target stopped') || (cliff?.status === 'found' && cliff.failure === kind))
    return cliff.action;
  const how = `${kind}, ${counted(count, 'time')}`;
  if (kind === 'connection refused')
    return `The service stopped taking connections (${how}). Find out whether it died, and why.`;
  if (kind === 'http 429')
    return `Requests were rate limited (${how}). Raise that limit for the test, or ask for less.`;
  const blamesHistory = cliff && OVERLOAD.test(kind) && /^(Precompute|Shorten|The query scans)/.test(cliff.action);
  return `Find out why requests fail (${how}); the report has examples.${blamesHistory ? ` If it is overload: ${cliff.action}` : ''}`;
}

/** Whether the heaviest users that a load had enough of were clearly slower than the lightest. */
function growsWithHistory(result: Result): boolean {
  const medians = (detailedPhases(result).main?.bands ?? []).flatMap(({ samples, p50Ms }) =>
    samples >= 10 ? (p50Ms ?? []) : [],
  );
  return (medians.at(-1) ?? 0) > 1.5 * (medians[0] ?? 0);
}

/** What to do about the check that decided against a run. */
export function actionFor(result: Result, check: CheckResult): string {
  const { cliff, batch } = result;
  const { outcome, expression, note = '', censored } = check;
  if (outcome === 'inconclusive') {
    if (expression.startsWith('data.exercised')) return note;
    if (expression.startsWith('data.')) return 'Generate data with the size and shape of production, and run again.';
    const advice = /(?:^|(?<=\. ))(?:Run|Raise|Add|Record) .*/.exec(note)?.[0];
    return advice ?? `${note} Do not deploy on this run; measure again.`.trim();
  }
  if (batch)
    return expression.includes('exitCode') ? "Read the job's own output." : 'Make the job leaner, or raise the limit.';
  const failure =
    (censored || !/p\d|max|breachRate|stall|hroughput|cliff\.|blast\./.test(expression.replace(/\{.*\}/, ''))) &&
    commonestFailure(result, check);
  if (failure) return againstFailures(result, failure);
  if (expression.includes('baseline'))
    return 'Find what has changed since the baseline, or record a new one if the change is meant.';
  if (cliff && !cliff.action.startsWith('History is not a problem')) return cliff.action;
  return !cliff && growsWithHistory(result)
    ? 'Heavy users are the slowest. Run "cliffgate cliff" on this target to find from how many events.'
    : 'Make the service faster or add capacity, or change the limit if it is too strict.';
}

export function goAhead({ target, warnings, cliff }: Result): string {
  if (target?.reference) return "Gate your own service with --url: this was cliffgate's.";
  const later = cliff?.status === 'found' ? ` No check forbids that cliff. To be rid of it: ${cliff.action}` : '';
  return `Deploy${warnings.length > 0 ? ', once you have read the warnings' : ''}.${later}`;
}
