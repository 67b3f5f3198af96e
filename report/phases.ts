import { counted, formatMs, formatNumber } from '../base/quantities.js';
import { RATE_LIMITED } from '../schemas/failures.js';
import type { PhaseResult, Result } from '../schemas/result.js';
import { NONE, type ReportBlock, show, showBand, showTimings, table } from './layout.js';
import { isLoadPhase, roleOf } from './phase-roles.js';

export const PERCENTILES = ['p50', 'p90', 'p95', 'p99', 'max'] as const;

interface ShownPhases {
  /** The phases that ran. */
  phases: PhaseResult[];
  /** The load phase that stands for the whole run. */
  main?: PhaseResult;
  /** The phases whose requests and groups are listed. */
  detailed: PhaseResult[];
}

/** Chooses how much of each phase a report shows. A ramp's main phase is its peak. */
export function detailedPhases({ phases: all, capacity }: Result): ShownPhases {
  const phases = all.filter((phase) => phase.scheduled > 0);
  const main = capacity
    ? phases.find(({ name }) => name === capacity.peakPhase)
    : (phases.find(({ name }) => roleOf(name).isMain) ?? phases.findLast(isLoadPhase));
  return { phases, main, detailed: phases.filter((phase) => phase === main || roleOf(phase.name).showsDetails) };
}

export function latencyCells({
  latencyMs,
  censoredPercentiles,
  failed,
}: Pick<PhaseResult, 'latencyMs' | 'censoredPercentiles' | 'failed'>): string[] {
  return PERCENTILES.map((name) =>
    censoredPercentiles.includes(name) || (failed > 0 && latencyMs[name] === null)
      ? 'failed'
      : show(latencyMs[name], 'ms'),
  );
}

function rateLimitLine({ name, rateLimit }: PhaseResult): string[] {
  if (!rateLimit) return [];
  const { replies, failed, retries, beganAtMs, beganAtRate, admittedRate } = rateLimit;
  const retried = retries > 0 ? `, ${formatNumber(retries)} retried and ${formatNumber(failed)} given up` : '';
  const began = beganAtRate === null ? '' : `, after ${formatMs(beganAtMs)} at ${show(beganAtRate, 'perSecond')}`;
  const admitted = admittedRate === null ? '' : `; ${show(admittedRate, 'perSecond')} got through from then on`;
  return [`Rate limited in ${name}: ${counted(replies, 'time')}${retried}${began}${admitted}.`];
}

function extensionLine({ name, durationMs, earlierDurationsMs }: PhaseResult): string[] {
  if (!earlierDurationsMs) return [];
  return [
    `The ${name} phase was not settled after ${earlierDurationsMs.map(formatMs).join(' or ')}, so it ran again. These figures are from its run of ${formatMs(durationMs)}.`,
  ];
}

function blocksLine(phases: PhaseResult[]): string[] {
  const names = phases.flatMap(({ name, blocks }) => (blocks ? name : []));
  if (names.length === 0) return [];
  return [
    `Sent in short blocks: ${names.join(', ')}. Each block starts with an empty queue, so an unbroken load may be slower.`,
  ];
}

function showLoad({ load }: PhaseResult): string {
  if (load.rate === undefined) return `${formatNumber(load.concurrency ?? 0)} at a time`;
  return `${formatNumber(load.rate)}/s${load.pace && load.pace !== 'even' ? ` ${load.pace}` : ''}`;
}

/** Rate-limited requests are left out, because `rateLimitLine` reports them. */
function errorLine({ name, errors, notSent }: PhaseResult): string[] {
  const counts = Object.entries(errors).filter(([kind]) => kind !== RATE_LIMITED);
  if (notSent > 0) counts.push(['not sent', notSent]);
  if (counts.length === 0) return [];
  return [`Errors in ${name}: ${counts.map(([kind, count]) => `${kind} (${formatNumber(count)})`).join(', ')}`];
}

export function phaseTable(phases: PhaseResult[], sentHeader = 'Sent'): ReportBlock[] {
  const rows = phases.map((phase) => [
    phase.name,
    showLoad(phase),
    formatNumber(phase.sent),
    formatNumber(phase.failed),
    show(phase.throughput, 'perSecond'),
    ...latencyCells(phase),
  ]);
  return [
    ...table([['Phase', 'Load', sentHeader, 'Failed', 'Throughput', ...PERCENTILES], ...rows], 'll'),
    ...phases.flatMap(errorLine),
    ...phases.flatMap(rateLimitLine),
    ...phases.flatMap(extensionLine),
    ...blocksLine(phases),
  ];
}

type FirstTokens = Pick<PhaseResult['bands'][number], 'ttftP50Ms' | 'ttftP95Ms'>;

/** Adds two columns for the time to the first token, if any of the rows has that time. */
export function firstTokenColumns(rows: FirstTokens[]): { header: string[]; cells(row: FirstTokens): string[] } {
  if (rows.every((row) => row.ttftP50Ms === undefined)) return { header: [], cells: () => [] };
  return {
    header: ['ttft p50', 'ttft p95'],
    cells: (row) => [row.ttftP50Ms, row.ttftP95Ms].map((ms) => (ms === null ? 'failed' : show(ms, 'ms'))),
  };
}

export function bandTable(phase: PhaseResult, heaviest?: number): ReportBlock[] {
  const latency = (ms: number | null, samples: number): string =>
    ms !== null ? show(ms, 'ms') : samples > 0 ? 'failed' : NONE;
  const first = firstTokenColumns(phase.bands);
  const rows = phase.bands.map((band) => [
    showBand(band, heaviest),
    formatNumber(band.samples),
    formatNumber(band.failed),
    latency(band.p50Ms, band.samples),
    latency(band.p95Ms, band.samples),
    ...first.cells(band),
  ]);
  const header = [`Events in ${phase.name}`, 'Sent', 'Failed', 'p50', 'p95', ...first.header];
  return rows.length > 0 ? table([header, ...rows], 'r') : [];
}

export function timingLine({ name, serverTimingMs }: PhaseResult): string[] {
  return serverTimingMs ? [`Where the time goes in ${name}: ${showTimings(serverTimingMs)}`] : [];
}
