import { counted } from '../../base/quantities.js';
import type { Bars, Plane } from '../charts/chart.js';
import { cliffMarks, eventsAxis, percentileSeries, sloRule, waitAxis } from '../charts/cliff.js';
import { rampCharts } from '../charts/load.js';
import { markup, section } from '../html/markup.js';
import { page } from '../html/page.js';
import { drawn } from '../html/run.js';
import { allWarnings, banner, warningBox } from '../html/top.js';
import { type Block, linesOf, oneLine } from '../layout.js';
import { markdownOf } from '../markdown.js';
import { type Comparison, figureText, runTable, type Standing, standingTable } from './compare.js';

const AXES = { ms: 'ms', perSecond: 'Requests a second', bytes: 'Bytes' };

function runsOf({ configurations }: Comparison): Parameters<typeof rampCharts>[0] {
  return configurations.flatMap(({ name, results }, tone) => results.map((result) => ({ name, tone, result })));
}

function overlaidCliffs(comparison: Comparison): Plane[] {
  const runs = runsOf(comparison).flatMap(({ result: { cliff }, ...run }) =>
    cliff?.bands.length ? [{ ...run, cliff }] : [],
  );
  if (!runs[0]) return [];
  const marks = runs.map(({ cliff, name, tone }) => cliffMarks(cliff, `${name}: cliff`, tone));
  return [
    {
      title: `p${runs[0].cliff.percentile} of first touches against each user's history`,
      x: eventsAxis(Math.max(...runs.map(({ cliff }) => cliff.testedUpTo ?? 0))),
      y: waitAxis(runs[0].cliff),
      height: 360,
      series: runs.map(({ cliff, name, tone }) => percentileSeries(cliff, name, tone)),
      rules: [
        ...[...new Set(runs.map(({ cliff }) => cliff.sloMs))].map(sloRule),
        ...marks.flatMap(({ rules = [] }) => rules),
      ],
      spans: marks.flatMap(({ spans = [] }) => spans),
    },
  ];
}

function barsOf({ metric, entries }: Standing, { configurations }: Comparison): Bars[] {
  const label: string | undefined = Reflect.get(AXES, metric.unit);
  const rows = entries.flatMap(({ figure, rank }, tone) => {
    if (!figure) return [];
    const text = `${figureText(metric, figure)}${rank ? `, ${rank}` : ''}`;
    const bar = figure.words ? { value: 0 } : { value: figure.observed, low: figure.low, high: figure.high };
    return [{ label: `${configurations[tone]?.name}`, text, tone, ...bar }];
  });
  const title = `${metric.name}: ${metric.higherIsBetter ? 'higher' : 'lower'} is better`;
  return label ? [{ title, x: { label, unit: metric.unit === 'ms' ? ' ms' : '' }, rows }] : [];
}

export function comparisonBody(comparison: Comparison): ReturnType<typeof markup> {
  const { summary, warnings, standings } = comparison;
  const runs = runsOf(comparison);
  const commands = [...new Set(runs.flatMap(({ result }) => result.commandLine ?? []))];
  const sections: [string, Block[]][] = [
    ['Side by side', standingTable(comparison)],
    ['The cliffs', drawn(overlaidCliffs(comparison))],
    ['The ramps', drawn(rampCharts(runs))],
    ['Each figure, with its bounds', drawn(standings.flatMap((standing) => barsOf(standing, comparison)))],
    ['The runs', [...runTable(comparison), ...(commands.length > 0 ? [{ code: commands }] : [])]],
  ];
  const verdicts = comparison.configurations.map(
    ({ name, results }) =>
      `${name}: ${[...new Set(results.map(({ verdict, interrupted }) => (interrupted ? 'interrupted' : (verdict ?? 'no checks'))))].join(', ')}`,
  );
  return markup`${banner({ ...summary, whom: verdicts.join(' · ') }, `A comparison of ${counted(runs.length, 'run')} by cliffgate`)}${warningBox(warnings)}${sections.map(([title, blocks]) => section(title, blocks))}${allWarnings(warnings)}`;
}

export function comparisonHtml(comparison: Comparison): string {
  return page(comparison.summary.title, comparisonBody(comparison));
}

export function comparisonMarkdown(comparison: Comparison): string {
  const { summary, warnings } = comparison;
  return markdownOf(summary.title, warnings, [summary.why, ...standingTable(comparison), ...runTable(comparison)]);
}

/** The conclusion comes last, where a pipeline's log ends. */
export function comparisonText(comparison: Comparison): string {
  const { summary, warnings } = comparison;
  const brief = runTable(comparison).map((block) =>
    typeof block !== 'string' && 'rows' in block ? { ...block, rows: block.rows.map((row) => row.slice(0, 3)) } : block,
  );
  const parts = [
    brief,
    standingTable(comparison),
    warnings.map(({ message }) => `Warning: ${message}`),
    [`${summary.title}. ${summary.why}`],
  ];
  return parts
    .filter((blocks) => blocks.length > 0)
    .map((blocks) => linesOf(blocks).map(oneLine).join('\n'))
    .join('\n\n');
}
