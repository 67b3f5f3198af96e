import { formatNumber } from '../base/quantities.js';
import type { CheckResult, Result, Warning } from '../schemas/result.js';
import { type CheckColumns, showBounds, worstFirst } from './checks.js';
import { NONE, type ReportBlock, show } from './layout.js';
import { roleOf } from './phase-roles.js';
import { phaseTable } from './phases.js';

// Renders a paired comparison with the current version.

const FIGURES = new Map(
  Object.entries({
    'heavy p50': "Heavy users' latency",
    'light p50': "Light users' latency",
    'cliff events': 'The event count at the cliff',
    'work queries': 'The number of statements',
    'work rows': 'The number of rows',
    'work pages': 'The number of pages',
    'heavy.p50': "Heavy users' latency",
    errorRate: 'The share of failures',
    throughput: 'Throughput',
  }),
);

export const isComparison = ({ kind }: CheckResult): boolean => kind === 'against';

/** How sentences name the current version. */
export const currentName = ({ against }: Result): string => against?.label ?? 'the current version';

/** How tables and legends name the two sides. */
export function sideNames({ label, against }: Result): [candidate: string, current: string] {
  return [label ?? 'Candidate', against?.label ?? 'Current'];
}

/** The quotient of the sides. It is null if a side has no figure, or if the current version's is zero. */
function ratioOf({ unit, observed, sides }: CheckResult): number | null {
  if (unit === 'ratio') return observed;
  return sides?.current && sides.candidate !== null ? sides.candidate / sides.current : null;
}

export function showRatio(ratio: number): string {
  return ratio >= 0.1 && ratio < 10 ? ratio.toFixed(2) : formatNumber(ratio);
}

function ratioBounds({ unit, low, high }: CheckResult): string | undefined {
  if (unit !== 'ratio' || low === null || high === null)
    return unit === 'ratio' ? showBounds(low, high, unit) : undefined;
  return low === high ? undefined : `${showRatio(low)} to ${showRatio(high)}`;
}

function sideTexts(check: CheckResult, { cliff, against }: Result): string[] {
  const { sides, phase } = check;
  const statuses = [cliff?.status, against?.cliff?.status];
  return [sides?.candidate, sides?.current].map((figure, side) =>
    phase === 'cliff' && statuses[side] !== 'found' ? (statuses[side] ?? NONE) : show(figure, sides?.unit ?? 'count'),
  );
}

export function comparisonColumns(result: Result): CheckColumns {
  return {
    title: 'Comparison',
    names: [...sideNames(result), 'Ratio', 'Bounds', 'Limit'],
    nameOf: ({ phase, series, metric }) => [phase !== 'main' && phase, series, metric].filter(Boolean).join('.'),
    cellsOf(check) {
      const { unit, limit } = check;
      const ratio = ratioOf(check);
      return [
        ...sideTexts(check, result),
        ratio === null ? NONE : showRatio(ratio),
        ratioBounds(check) ?? NONE,
        unit === 'ratio' && limit !== null ? showRatio(limit) : show(limit, unit),
      ];
    },
  };
}

function figureName({ phase = '', series, metric = '' }: CheckResult): string {
  const whole = FIGURES.get(`${phase} ${metric}`);
  const name = series ? `The ${metric} time to the first token` : (FIGURES.get(metric) ?? metric);
  return whole ?? (phase === 'main' ? name : `${name} in ${phase}`);
}

/** Gives the size of one difference and its bounds, in one sentence without its full stop. */
export function differenceText(check: CheckResult, result: Result): string | undefined {
  const ratio = ratioOf(check);
  const [candidate, current] = sideTexts(check, result);
  if (!check.sides || candidate === NONE || current === NONE) return undefined;
  if (ratio === null) return `${figureName(check)} is ${candidate}, against ${current} for ${currentName(result)}`;
  const bounds = ratioBounds(check);
  return `${figureName(check)} is ${showRatio(ratio)} times ${currentName(result)}'s${bounds ? `, ${bounds}` : ''} (${candidate} against ${current})`;
}

/** The comparison that stands for the run: the worst one, and among equal outcomes the one that users know best. */
export function leadingComparison({ checks }: Result): CheckResult | undefined {
  const rank = ({ phase = '', series, metric }: CheckResult): number =>
    Number(series === 'ttft') * 4 + Number(metric === 'p95') * 2 + Number(roleOf(phase).isMain === true);
  const comparisons = checks.filter((check) => isComparison(check) && check.sides);
  return worstFirst(comparisons.toSorted((a, b) => rank(b) - rank(a)))[0];
}

/** The warnings of both sides. The current version's get codes of their own, so that none is folded into the candidate's. */
export function warningsOfBothSides(result: Result): Warning[] {
  const others = (result.against?.warnings ?? []).map(({ code, message }) => ({
    code: `against ${code}`,
    message: `For ${currentName(result)}: ${message}`,
  }));
  return [...result.warnings, ...others];
}

export function againstLines(result: Result): string[] {
  const { against } = result;
  if (!against) return [];
  const { scenario, method, url } = against.target;
  return [
    `Against${against.label ? ` ${against.label}` : ''}: ${scenario ? `the scenario ${scenario} on` : method} ${url}, in turns with the same users.`,
  ];
}

export function currentPhases({ against }: Result): ReportBlock[] {
  const phases = against?.phases.filter(({ scheduled }) => scheduled > 0) ?? [];
  return phases.length > 0 ? phaseTable(phases, against?.target.scenario && 'Journeys') : [];
}
