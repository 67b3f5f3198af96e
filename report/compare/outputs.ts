import { counted } from '../../base/quantities.js';
import type { BarChart } from '../charts/chart.js';
import { overlaidCliffs } from '../charts/cliff.js';
import { rampCharts } from '../charts/load.js';
import { type Markup, markup, section } from '../html/markup.js';
import { page } from '../html/page.js';
import { allWarnings, banner, warningBox } from '../html/top.js';
import { chartBlocks, linesOf, oneLine } from '../layout.js';
import { markdownOf } from '../markdown.js';
import type { Comparison } from './compare.js';
import type { Ranking } from './figures.js';
import { estimateText, rankingTable, runTable } from './tables.js';

const AXES = { ms: 'ms', perSecond: 'Requests a second', bytes: 'Bytes' };

function runsOf({ configurations }: Comparison): Parameters<typeof rampCharts>[0] {
  return configurations.flatMap(({ name, results }, tone) => results.map((result) => ({ name, tone, result })));
}

function barsOf({ metric, entries }: Ranking, { configurations }: Comparison): BarChart[] {
  const label: string | undefined = Reflect.get(AXES, metric.unit);
  const rows = entries.flatMap(({ figure, rank }, tone) => {
    if (!figure) return [];
    const text = `${estimateText(metric, figure)}${rank ? `, ${rank}` : ''}`;
    const bar = figure.words ? { value: 0 } : { value: figure.observed, low: figure.low, high: figure.high };
    return [{ label: `${configurations[tone]?.name}`, text, tone, ...bar }];
  });
  const title = `${metric.name}: ${metric.higherIsBetter ? 'higher' : 'lower'} is better`;
  return label ? [{ title, x: { label, unit: metric.unit === 'ms' ? ' ms' : '' }, rows }] : [];
}

/** Returns a line such as "current: blocked". */
function verdictsOf({ name, results }: Comparison['configurations'][number]): string {
  const verdicts = results.map(({ verdict, interrupted }) => (interrupted ? 'interrupted' : (verdict ?? 'no checks')));
  return `${name}: ${[...new Set(verdicts)].join(', ')}`;
}

export function comparisonBody(comparison: Comparison): Markup {
  const { summary, warnings, rankings, configurations } = comparison;
  const runs = runsOf(comparison);
  const commands = [...new Set(runs.flatMap(({ result }) => result.commandLine ?? []))];
  const verdicts = configurations.map(verdictsOf).join(' · ');
  return markup`${[
    banner({ ...summary, whom: verdicts }, `A comparison of ${counted(runs.length, 'run')} by cliffgate`),
    warningBox(warnings),
    section('Side by side', rankingTable(comparison)),
    section(
      'The cliffs',
      chartBlocks(overlaidCliffs(runs.flatMap(({ result: { cliff }, ...run }) => (cliff ? { ...run, cliff } : [])))),
    ),
    section('The ramps', chartBlocks(rampCharts(runs))),
    section('Each figure, with its bounds', chartBlocks(rankings.flatMap((one) => barsOf(one, comparison)))),
    section('The runs', [...runTable(comparison), ...(commands.length > 0 ? [{ code: commands }] : [])]),
    allWarnings(warnings),
  ]}`;
}

export function comparisonHtml(comparison: Comparison): string {
  return page(comparison.summary.title, comparisonBody(comparison));
}

export function comparisonMarkdown(comparison: Comparison): string {
  const { summary, warnings } = comparison;
  return markdownOf(summary.title, warnings, [
    [summary.why, summary.action].filter(Boolean).join(' '),
    ...rankingTable(comparison),
    ...runTable(comparison),
  ]);
}

/**
 * Renders a comparison for a terminal. The conclusion comes last, because people read a pipeline's log from its end.
 */
export function comparisonText(comparison: Comparison): string {
  const { summary, warnings } = comparison;
  const parts = [
    runTable(comparison, { withReasons: false }),
    rankingTable(comparison),
    warnings.map(({ message }) => `Warning: ${message}`),
    [`${summary.title}. ${summary.why}`, ...(summary.action ? [summary.action] : [])],
  ];
  return parts
    .filter((blocks) => blocks.length > 0)
    .map((blocks) => linesOf(blocks).map(oneLine).join('\n'))
    .join('\n\n');
}
