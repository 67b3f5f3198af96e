import { counted, formatMs, formatNumber } from '../base/quantities.js';
import type { CliffResult } from '../schemas/result.js';
import { type Block, columns, linesOf, show, showBand, showTimings, table } from './layout.js';

const BAR_WIDTH = 18;

function bandRows({ bands, percentile, testedUpTo }: CliffResult): string[][] {
  const latency = (ms: number | null, samples: number): string =>
    ms === null && samples > 0 ? 'failed' : show(ms, 'ms');
  const rows = bands.map(({ first, repeat, ...band }) => [
    showBand(band, testedUpTo ?? undefined),
    formatNumber(band.users),
    formatNumber(first.samples),
    latency(repeat.p50Ms, repeat.samples),
    latency(first.p50Ms, first.samples),
    latency(first.percentileMs, first.samples),
  ]);
  return [['Events', 'Users', 'Asked', 'Repeat', 'p50', `p${percentile}`], ...rows];
}

export function cliffTable(cliff: CliffResult): Block[] {
  const [[events = '', users = '', asked = '', , ...first] = [], ...rows] = bandRows(cliff);
  const header = [events, users, asked, 'Repeat p50', ...first.map((name) => `First ${name}`)];
  return rows.length > 0 ? table([header, ...rows], 'r') : [];
}

/** One bar for each band, on a log scale, with a rule at the SLO. */
function chart(cliff: CliffResult): string[] {
  const { bands, sloMs, percentile, metric } = cliff;
  const figures = [sloMs, ...bands.flatMap(({ first }) => first.percentileMs || [])];
  const [least, most] = [Math.min(...figures) / 1.5, Math.max(...figures, 1.5 * sloMs)];
  const lengthOf = (ms: number): number =>
    Math.max(1, Math.round((BAR_WIDTH * Math.log(Math.max(ms, least) / least)) / Math.log(most / least)));
  const rule = Math.min(BAR_WIDTH - 1, lengthOf(sloMs));
  const bar = (ms: number | null): string => {
    const length = ms === null ? BAR_WIDTH : lengthOf(ms);
    const over = ms === null || ms > sloMs ? Math.max(1, length - rule) : 0;
    return `${'▒'.repeat(Math.min(length, rule)).padEnd(rule)}│${'█'.repeat(over)}`;
  };
  const bars = [`${' '.repeat(rule)}│SLO`, ...bands.map(({ first }) => bar(first.percentileMs))];
  const rows = bandRows(cliff).map((row, index) => [...row, `${bars[index]}`]);
  const caption = `${metric ? 'Time to the first token' : 'First touches'} by events, with the median repeat. Bars: p${percentile}, on a log scale.`;
  return [caption, ...columns(rows, 'rrrrrrl')];
}

export function cliffHeadline(cliff: CliffResult): string {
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

/** A table of many partitions has a line or two for each. The result holds them all. */
const MAX_PLAN_LINES = 25;

export function planBlocks({ plans = [] }: CliffResult): Block[] {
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

export function cliffNotes(cliff: CliffResult): string[] {
  const { status, usersAffected, shape, correlation, extrapolatedEvents } = cliff;
  return [
    cliffHeadline(cliff),
    status === 'found' &&
      `Beyond it: ${counted(usersAffected ?? 0, 'user')}, with ${show(cliff.trafficShare, 'share')} of the traffic.`,
    shape &&
      `Shape: ${shape}. Rank correlation of latency with events: ${correlation?.toFixed(2).replace('-0.00', '0.00') ?? 'none'}.`,
    extrapolatedEvents !== undefined &&
      `Extrapolated, not measured: the trend would reach the SLO near ${formatNumber(extrapolatedEvents)} events.`,
  ].filter((line) => typeof line === 'string');
}

export function cliffText(cliff: CliffResult): string[] {
  const { status, serverTimingMs } = cliff;
  const whose = status === 'found' ? 'beyond the cliff' : 'for heavy users';
  return [
    ...(cliff.bands.length > 0 ? chart(cliff) : []),
    ...cliffNotes(cliff),
    ...(serverTimingMs ? [`Where the time goes ${whose}: ${showTimings(serverTimingMs)}`] : []),
    ...linesOf(planBlocks(cliff)),
  ];
}
