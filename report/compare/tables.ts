import { showBounds } from '../checks.js';
import { Glossary, type GlossaryTerm } from '../glossary.js';
import { NONE, type ReportBlock, show, table } from '../layout.js';
import { summaryOf, targetName } from '../summary.js';
import type { Comparison, Configuration } from './compare.js';
import type { ComparedMetric, Estimate } from './figures.js';
import { ratioText } from './ratios.js';

export function estimateText({ unit }: ComparedMetric, { observed, low, high, words }: Estimate): string {
  const bounds = showBounds(low, Number.isFinite(high) ? high : null, unit);
  return words ?? `${show(observed, unit)}${bounds ? ` (${bounds})` : ''}`;
}

/** A run that looked for a cliff and has no value for it had an unclear cliff. */
function missingValueText({ unit }: ComparedMetric, configuration: Configuration | undefined): string {
  return unit === 'events' && configuration?.results[0]?.cliff ? 'unclear' : NONE;
}

function explainMetrics({ rankings, phase }: Comparison): ReportBlock[] {
  const hasCliff = rankings.some(({ metric }) => metric.unit === 'events');
  const cliffTerms: GlossaryTerm[] = hasCliff ? ['event', 'slo', 'cliff'] : [];
  return new Glossary().explainWithPhases(
    [...cliffTerms, 'bounds'],
    phase && phase !== 'main' ? [{ name: phase }] : [],
  );
}

/** Shows each metric for each configuration, with its bounds and its rank. */
export function rankingTable(comparison: Comparison): ReportBlock[] {
  const { configurations, rankings } = comparison;
  const rows = rankings.flatMap((ranking) =>
    ranking.entries.map(({ figure, rank = '' }, index) => [
      index === 0 ? ranking.metric.name : '',
      `${configurations[index]?.name}`,
      figure ? estimateText(ranking.metric, figure) : missingValueText(ranking.metric, configurations[index]),
      ratioText(ranking, index) ?? '',
      rank,
    ]),
  );
  if (rows.length === 0) return [];
  return [
    ...table([['Figure', 'Run', 'Observed (bounds)', `Over ${configurations[0]?.name}`, 'Standing'], ...rows], 'llrll'),
    ...explainMetrics(comparison),
  ];
}

/** Shows each run's verdict and target. The reasons for the verdicts are too wide for a terminal. */
export function runTable({ configurations }: Comparison, { withReasons = true } = {}): ReportBlock[] {
  const rows = configurations.flatMap(({ name, results }) =>
    results.map((result, index) => {
      const { title, why, state } = summaryOf(result);
      return [
        results.length > 1 ? `${name} (${index + 1})` : name,
        state === 'measured' ? 'No checks' : title,
        targetName(result) ?? '',
        ...(withReasons ? [why] : []),
      ];
    }),
  );
  return table([['Run', 'Verdict', 'Target', ...(withReasons ? ['Why'] : [])], ...rows], 'llll');
}
