import { formatNumber } from '../base/quantities.js';
import type { PhaseResult, Result } from '../schemas/result.js';
import { NONE, type ReportBlock, show, table } from './layout.js';
import { latencyCells } from './phases.js';

/** Shows each worker's share of one phase. */
export function workerTable({ workers }: Result, phase: PhaseResult | undefined): ReportBlock[] {
  if (!phase || !workers?.some(({ phases }) => phases.some(({ name }) => name === phase.name))) return [];
  const header = [`Workers in ${phase.name}`, 'Sent', 'Failed', 'p50', 'p95', 'p99', 'Busy', 'Lag p95'];
  const rows = workers.map(({ label, lost, phases }) => {
    const own = phases.find(({ name }) => name === phase.name);
    const name = lost ? `${label} (lost)` : label;
    if (!own) return [name, ...header.slice(1).map(() => NONE)];
    const [p50 = '', , p95 = '', p99 = ''] = latencyCells(own);
    const health = [show(own.generator.loopShare, 'share'), show(own.generator.lagP95Ms, 'ms')];
    return [name, formatNumber(own.sent), formatNumber(own.failed), p50, p95, p99, ...health];
  });
  return table([header, ...rows]);
}
