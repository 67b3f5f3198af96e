import { counted, formatMs, formatNumber } from '../base/quantities.js';
import type { CliffFigures } from '../schemas/result.js';
import { Glossary } from './glossary.js';
import { columns, linesOf, type ReportBlock, show, showBand, showTimings } from './layout.js';

const BAR_WIDTH = 18;

/** Returns one row for each band: its events, users, users tested, median repeat, and first touches' p50 and percentile. */
function bandRows({ bands, testedUpTo }: CliffFigures): string[][] {
  const latency = (ms: number | null, samples: number): string =>
    ms === null && samples > 0 ? 'failed' : show(ms, 'ms');
  return bands.map(({ first, repeat, ...band }) => [
    showBand(band, testedUpTo ?? undefined),
    formatNumber(band.users),
    formatNumber(first.samples),
    latency(repeat.p50Ms, repeat.samples),
    latency(first.p50Ms, first.samples),
    latency(first.percentileMs, first.samples),
  ]);
}

export function cliffTable(cliff: CliffFigures): ReportBlock[] {
  const header = ['Events', 'Users', 'Tested', 'Repeat p50', 'First p50', `First p${cliff.percentile}`];
  const marked = cliff.bands.flatMap(({ first }, index) =>
    first.samples > 0 && (first.percentileMs ?? Number.POSITIVE_INFINITY) > cliff.sloMs ? index : [],
  );
  const rows = bandRows(cliff).map(([band = '', ...cells], index) => [
    marked.includes(index) ? `✗ ${band}` : band,
    ...cells,
  ]);
  const caption = `✗ marks the bands whose first touches have a p${cliff.percentile} over the SLO of ${formatMs(cliff.sloMs)}.`;
  return rows.length > 0
    ? [{ rows: [header, ...rows], align: 'r', marked }, ...(marked.length > 0 ? [caption] : [])]
    : [];
}

/** Draws one bar of characters for each band, on a log scale, with a vertical line at the SLO. */
function barChart(cliff: CliffFigures): string[] {
  const { bands, sloMs, percentile, metric } = cliff;
  const valuesMs = [sloMs, ...bands.flatMap(({ first }) => first.percentileMs || [])];
  const least = Math.min(...valuesMs) / 1.5;
  const most = Math.max(...valuesMs, 1.5 * sloMs);
  const lengthOf = (ms: number): number =>
    Math.max(1, Math.round((BAR_WIDTH * Math.log(Math.max(ms, least) / least)) / Math.log(most / least)));
  const rule = Math.min(BAR_WIDTH - 1, lengthOf(sloMs));
  const bar = (ms: number | null): string => {
    const length = ms === null ? BAR_WIDTH : lengthOf(ms);
    const over = ms === null || ms > sloMs ? Math.max(1, length - rule) : 0;
    return `${'▒'.repeat(Math.min(length, rule)).padEnd(rule)}│${'█'.repeat(over)}`;
  };
  const bars = [`${' '.repeat(rule)}│SLO`, ...bands.map(({ first }) => bar(first.percentileMs))];
  const header = ['Events', 'Users', 'Tested', 'Repeat', 'p50', `p${percentile}`];
  const rows = [header, ...bandRows(cliff)].map((row, index) => [...row, `${bars[index]}`]);
  const measure = metric ? 'Time to the first token' : 'Latency';
  const caption = `${measure} of first touches in each band, and the median of repeats. The bars show p${percentile} on a log scale.`;
  return [caption, ...columns(rows, 'rrrrrrl')];
}

export function cliffHeadline(cliff: CliffFigures): string {
  const slo = `p${cliff.percentile} ${cliff.metric ? 'time to the first token' : 'of first touches'}`;
  const limit = formatMs(cliff.sloMs);
  const tested = `${show(cliff.testedUpTo, 'events')} events, the heaviest user tested`;
  const breach = cliff.failure ? `requests fail (${cliff.failure})` : `the ${slo} is over ${limit}`;
  switch (cliff.status) {
    case 'found':
      return `Cliff at ${show(cliff.events, 'events')} events (between ${show(cliff.low, 'events')} and ${show(cliff.high, 'events')}): from there ${breach}.`;
    case 'none':
      return `No cliff: the ${slo} is within ${limit} up to ${tested}.`;
    case 'everywhere':
      return `No cliff to find: ${breach} for the lightest users too.`;
    case 'unclear':
      return `The cliff is unclear${cliff.failure ? `: some ${breach}` : `, where the SLO is ${limit} for the ${slo}`}.`;
  }
}

/** The plan for a partitioned table has a line or two for each partition. result.json holds the whole plan. */
const MAX_PLAN_LINES = 25;

export function planBlocks({ plans = [] }: CliffFigures): ReportBlock[] {
  return plans.flatMap(({ events, lines }, index) => {
    const more =
      lines.length > MAX_PLAN_LINES
        ? [`and ${counted(lines.length - MAX_PLAN_LINES, 'more line')} in result.json`]
        : [];
    return [
      `Plan for ${index === 0 ? 'a light' : 'the heaviest'} user (${counted(events, 'event')}):`,
      { code: [...lines.slice(0, MAX_PLAN_LINES), ...more] },
    ];
  });
}

export function cliffNotes(cliff: CliffFigures): string[] {
  const { status, usersAffected, shape, correlation, extrapolatedEvents } = cliff;
  return [
    cliffHeadline(cliff),
    status === 'found' &&
      `Beyond the cliff: ${counted(usersAffected ?? 0, 'user')}, with ${show(cliff.trafficShare, 'share')} of the traffic.`,
    shape &&
      `Shape: ${shape}. Rank correlation of latency with events: ${correlation?.toFixed(2).replace('-0.00', '0.00') ?? 'none'}.`,
    extrapolatedEvents !== undefined &&
      `Extrapolated, not measured: the trend would reach the SLO near ${formatNumber(extrapolatedEvents)} events.`,
  ].filter((line) => typeof line === 'string');
}

/** Defines the terms that a sentence about the cliff uses. */
export function explainCliff(glossary: Glossary): ReportBlock[] {
  return glossary.explain('event', 'firstTouch', 'slo', 'cliff');
}

/** Returns the terminal's section on the cliff. */
export function cliffBlocks(cliff: CliffFigures, glossary: Glossary): ReportBlock[] {
  const { status, serverTimingMs } = cliff;
  const whose = status === 'found' ? 'beyond the cliff' : 'for heavy users';
  const hasBands = cliff.bands.length > 0;
  return [
    ...(hasBands ? barChart(cliff) : []),
    ...cliffNotes(cliff),
    ...(serverTimingMs ? [`Where the time goes ${whose}: ${showTimings(serverTimingMs)}`] : []),
    ...explainCliff(glossary),
    ...glossary.explain(hasBands && 'band', hasBands && 'repeat', 'heavyUsers'),
    ...planBlocks(cliff),
  ];
}

/** Returns the chart and the headline. `others` are the headlines of the current version. */
export function briefCliffBlocks(cliff: CliffFigures, glossary: Glossary, others: string[]): ReportBlock[] {
  const hasBands = cliff.bands.length > 0;
  return [
    ...(hasBands ? barChart(cliff) : []),
    cliffNotes(cliff)
      .slice(0, cliff.status === 'found' ? 2 : 1)
      .join(' '),
    ...others,
    ...explainCliff(glossary),
    ...glossary.explain(hasBands && 'band', hasBands && 'repeat'),
  ];
}

/** Renders the section on the cliff for a terminal that shows no other part of the report. */
export function cliffText(cliff: CliffFigures): string[] {
  return linesOf(cliffBlocks(cliff, new Glossary()));
}
