import { counted } from '../base/quantities.js';
import type { CheckResult, Outcome, PhaseResult, Result, Unit, Warning } from '../schemas/result.js';
import { Glossary } from './glossary.js';
import { columns, linesOf, NONE, type ReportBlock, show } from './layout.js';

/** Colours a text by an outcome. If colour is off, it returns the text unchanged. */
export type Paint = (outcome: Outcome, text: string) => string;

export const OUTCOMES = { fail: '✗ fail', inconclusive: '? inconclusive', pass: '✓ pass', skipped: '– skipped' };

export function worstFirst(checks: CheckResult[]): CheckResult[] {
  const order = Object.keys(OUTCOMES);
  return checks.toSorted((a, b) => order.indexOf(a.outcome) - order.indexOf(b.outcome));
}

/** Returns undefined if the bounds add nothing: the value is exact, or it has no bound on either side. */
export function showBounds(low: number | null, high: number | null, unit: Unit): string | undefined {
  if (low === high) return undefined;
  if (high === null) return low ? `${show(low, unit)} or more` : undefined;
  return `${show(low, unit)} to ${show(high, unit)}`;
}

export function boundsOf({ low, high, unit }: CheckResult): string | undefined {
  return showBounds(low, high, unit);
}

/** Returns the cells for the observed value, the bounds, the limit and the number of samples. */
export function checkCells(check: CheckResult): string[] {
  const { observed, censored, limit, unit, samples } = check;
  return [
    censored ? 'failed' : show(observed, unit),
    boundsOf(check) ?? NONE,
    show(limit, unit),
    show(samples || null, 'count'),
  ];
}

/** Defines the terms that a table of these checks uses, and those of the `phases` that the checks name. */
export function explainChecks(checks: CheckResult[], glossary: Glossary, phases: PhaseResult[] = []): ReportBlock[] {
  if (checks.length === 0) return [];
  const hasStall = checks.some(({ metric }) => metric === 'stall');
  const hasRatio = checks.some(({ kind }) => kind === 'against');
  const checkedPhases = phases.filter(({ name }) => checks.some(({ phase }) => phase === name));
  return glossary.explainWithPhases(['check', 'bounds', hasStall && 'stall', hasRatio && 'ratio'], checkedPhases);
}

/** The columns that a table of checks has after the outcome. */
export interface CheckColumns {
  title: string;
  names: string[];
  nameOf(check: CheckResult): string;
  cellsOf(check: CheckResult): string[];
}

export const LIMIT_COLUMNS: CheckColumns = {
  title: 'Check',
  names: ['Observed', 'Bounds', 'Limit', 'Samples'],
  nameOf: ({ expression }) => expression,
  cellsOf: checkCells,
};

/** Renders the checks for a terminal. Each check's note is on the line below it. */
export function checkTable(
  checks: CheckResult[],
  paint: Paint,
  glossary = new Glossary(),
  { title, names, nameOf, cellsOf } = LIMIT_COLUMNS,
): string[] {
  const rows = checks.map((check) => [check.outcome, nameOf(check), ...cellsOf(check)]);
  const [header = '', ...lines] = columns([['Outcome', title, ...names], ...rows], 'll');
  const indent = ' '.repeat(header.indexOf(title) + 2);
  return [
    header,
    ...checks.flatMap(({ outcome, note }, index) => [
      paint(outcome, lines[index] ?? ''),
      ...(note ? [indent + note] : []),
    ]),
    ...linesOf(explainChecks(checks, glossary), (line) => paint('skipped', line)),
  ];
}

/** These warnings say what a run saw and no check judged, so they stand beside the verdict. */
const UNCHECKED = ['unchecked-failures', 'large-blast-radius'];

export const isUnchecked = ({ code }: Warning): boolean => UNCHECKED.includes(code);

export function uncheckedLines({ warnings }: Result): string[] {
  return warnings.filter(isUnchecked).map(({ message }) => message);
}

export function verdictLine({ verdict, checks, interrupted }: Result, paint: Paint): string[] {
  const count = (outcome: Outcome): number => checks.filter((check) => check.outcome === outcome).length;
  const outOfAll = `of ${counted(checks.length - count('skipped'), 'check')}`;
  const skipped = count('skipped') > 0 ? `, and ${count('skipped')} skipped` : '';
  const unsettled =
    count('inconclusive') === 0
      ? 'a partial run approves nothing'
      : `${count('inconclusive')} ${outOfAll} could not be settled${skipped}`;
  const lines = {
    approved: paint('pass', `APPROVED: ${count('pass')} ${outOfAll} passed${skipped}.`),
    blocked: paint('fail', `BLOCKED: ${count('fail')} ${outOfAll} failed${skipped}.`),
    inconclusive: paint('inconclusive', `INCONCLUSIVE: ${unsettled}.`),
  };
  return [...(interrupted ? ['Interrupted: this result is partial.'] : []), ...(verdict ? [lines[verdict]] : [])];
}
