import { counted } from '../base/quantities.js';
import type { CheckResult, Outcome, Result, Unit } from '../schemas/result.js';
import { columns, NONE, show } from './layout.js';

/** Colours the text of an outcome, or returns it as it is. */
export type Paint = (outcome: Outcome, text: string) => string;

export const OUTCOMES = { fail: '✗ fail', inconclusive: '? inconclusive', pass: '✓ pass', skipped: '– skipped' };

export function worstFirst(checks: CheckResult[]): CheckResult[] {
  const order = Object.keys(OUTCOMES);
  return checks.toSorted((a, b) => order.indexOf(a.outcome) - order.indexOf(b.outcome));
}

export function showBounds(low: number | null, high: number | null, unit: Unit): string | undefined {
  if (low === high) return undefined;
  if (high === null) return low ? `${show(low, unit)} or more` : undefined;
  return `${show(low, unit)} to ${show(high, unit)}`;
}

export function boundsOf({ low, high, unit }: CheckResult): string | undefined {
  return showBounds(low, high, unit);
}

/** What was observed, its bounds, the limit and the samples. */
export function checkCells(check: CheckResult): string[] {
  const { observed, censored, limit, unit, samples } = check;
  return [
    censored ? 'failed' : show(observed, unit),
    boundsOf(check) ?? NONE,
    show(limit, unit),
    show(samples || null, 'count'),
  ];
}

export function checkTable(checks: CheckResult[], paint: Paint): string[] {
  const rows = checks.map((check) => [check.outcome, check.expression, ...checkCells(check)]);
  const [header = '', ...lines] = columns(
    [['Outcome', 'Check', 'Observed', 'Bounds', 'Limit', 'Samples'], ...rows],
    'll',
  );
  const indent = ' '.repeat(header.indexOf('Check') + 2);
  return [
    header,
    ...checks.flatMap(({ outcome, note }, index) => [
      paint(outcome, lines[index] ?? ''),
      ...(note ? [indent + note] : []),
    ]),
  ];
}

export function verdictLine({ verdict, checks, interrupted }: Result, paint: Paint): string[] {
  const count = (outcome: Outcome): number => checks.filter((check) => check.outcome === outcome).length;
  const of = `of ${counted(checks.length - count('skipped'), 'check')}`;
  const skipped = count('skipped') > 0 ? `, and ${count('skipped')} skipped` : '';
  const lines = {
    approved: paint('pass', `APPROVED: ${count('pass')} ${of} passed${skipped}.`),
    blocked: paint('fail', `BLOCKED: ${count('fail')} ${of} failed${skipped}.`),
    inconclusive: paint(
      'inconclusive',
      `INCONCLUSIVE: ${count('inconclusive') === 0 ? 'a partial run approves nothing' : `${count('inconclusive')} ${of} could not be settled${skipped}`}.`,
    ),
  };
  return [...(interrupted ? ['Interrupted: this result is partial.'] : []), ...(verdict ? [lines[verdict]] : [])];
}
