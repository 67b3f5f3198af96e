import { counted, formatMs, formatNumber } from '../base/quantities.js';
import type { PhaseResult, Result } from '../schemas/result.js';
import { type Block, NONE, show, showBand, showTimings, table } from './layout.js';

export const FIGURES = ['p50', 'p90', 'p95', 'p99', 'max'] as const;

/** The phases that ran, the load that stands for the run, and those whose parts are shown. */
export function detailedPhases({ phases: all, capacity }: Result): {
  phases: PhaseResult[];
  main?: PhaseResult;
  detailed: PhaseResult[];
} {
  const phases = all.filter((phase) => phase.scheduled > 0);
  const main =
    phases.find(({ name }) => ['main', 'peak', capacity?.peakPhase].includes(name)) ??
    phases.findLast(({ name }) => ['moderate', 'steady'].includes(name));
  return { phases, main, detailed: phases.filter((phase) => phase === main || phase.name === 'heavy') };
}

export function latencyCells({
  latencyMs,
  censoredPercentiles,
  failed,
}: Pick<PhaseResult, 'latencyMs' | 'censoredPercentiles' | 'failed'>): string[] {
  return FIGURES.map((name) =>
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

function showLoad({ load }: PhaseResult): string {
  if (load.rate === undefined) return `${formatNumber(load.concurrency ?? 0)} at a time`;
  return `${formatNumber(load.rate)}/s${load.pace && load.pace !== 'even' ? ` ${load.pace}` : ''}`;
}

export function phaseTable(phases: PhaseResult[], sent = 'Sent'): Block[] {
  const rows = phases.map((phase) => [
    phase.name,
    showLoad(phase),
    formatNumber(phase.sent),
    formatNumber(phase.failed),
    show(phase.throughput, 'perSecond'),
    ...latencyCells(phase),
  ]);
  const errors = phases.flatMap(({ name, errors, notSent }) => {
    const kinds = Object.entries({ ...errors, ...(notSent > 0 ? { 'not sent': notSent } : {}) }).filter(
      ([kind]) => kind !== 'http 429',
    );
    return kinds.length === 0
      ? []
      : [`Errors in ${name}: ${kinds.map(([kind, count]) => `${kind} (${formatNumber(count)})`).join(', ')}`];
  });
  return [
    ...table([['Phase', 'Load', sent, 'Failed', 'Throughput', ...FIGURES], ...rows], 'll'),
    ...errors,
    ...phases.flatMap(rateLimitLine),
  ];
}

type FirstTokens = Pick<PhaseResult['bands'][number], 'ttftP50Ms' | 'ttftP95Ms'>;

/** The header and cells of two more columns, where any of the rows has first tokens. */
export function firstTokenColumns(rows: FirstTokens[]): { header: string[]; cells(row: FirstTokens): string[] } {
  if (rows.every((row) => row.ttftP50Ms === undefined)) return { header: [], cells: () => [] };
  return {
    header: ['ttft p50', 'ttft p95'],
    cells: (row) => [row.ttftP50Ms, row.ttftP95Ms].map((ms) => (ms === null ? 'failed' : show(ms, 'ms'))),
  };
}

export function bandTable(phase: PhaseResult, heaviest?: number): Block[] {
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
