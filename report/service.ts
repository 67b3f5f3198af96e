import { formatBytes, formatMs, formatNumber } from '../base/quantities.js';
import type { Result, ServiceResult } from '../schemas/result.js';
import { sideNames } from './against.js';
import { type ReportBlock, show, table } from './layout.js';

// Renders the memory and CPU of the services that a run started.

const OUT_OF_CPU = { thread: 'one thread was always busy', machine: 'threads waited for a core' };

export function servicesOf(result: Result): { name: string; service: ServiceResult }[] {
  const names = result.against ? sideNames(result) : ['Service'];
  return [result.service, result.against?.service].flatMap((service, side) =>
    service ? { name: names[side] ?? '', service } : [],
  );
}

export function serviceLines(result: Result): string[] {
  return servicesOf(result).map(({ name, service }) => {
    const { startupMs, peakMemoryBytes } = service;
    const cores = service.phases.flatMap((phase) => phase.cores ?? []);
    const busy = service.phases.flatMap((phase) => (phase.outOfCpu ? phase.name : []));
    const parts = [
      `ready in ${formatMs(startupMs)}`,
      peakMemoryBytes !== null && `peak memory ${formatBytes(peakMemoryBytes)}`,
      cores.length > 0 && `up to ${formatNumber(Math.max(...cores))} cores`,
    ];
    return `${name}: ${parts.filter(Boolean).join(', ')}.${busy.length > 0 ? ` It was out of CPU in ${busy.join(', ')}.` : ''}`;
  });
}

export function serviceTable(result: Result): ReportBlock[] {
  const rows = servicesOf(result).flatMap(({ name, service }) =>
    service.phases.map((phase) => [
      result.against ? `${phase.name}, ${name}` : phase.name,
      show(phase.memoryBytes, 'bytes'),
      show(phase.cores, 'ratio'),
      phase.outOfCpu ? OUT_OF_CPU[phase.outOfCpu] : '',
    ]),
  );
  return rows.length > 0 ? table([['Phase', 'Memory', 'Cores', 'Out of CPU'], ...rows], 'lrrl') : [];
}

/** Shows the last output of each service that exited during the run. */
export function exitBlocks(result: Result): ReportBlock[] {
  return servicesOf(result).flatMap(({ name, service: { exit } }) => {
    if (!exit) return [];
    const start = `${name} exited with code ${exit.exitCode}`;
    return exit.output.length > 0
      ? [`${start}. Its output ends with:`, { code: exit.output }]
      : [`${start}, and printed nothing.`];
  });
}
