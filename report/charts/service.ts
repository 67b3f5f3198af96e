import { at } from '../../base/arrays.js';
import type { Result, ServiceResult } from '../../schemas/result.js';
import { servicesOf } from '../service.js';
import type { Axis, XyChart } from './chart.js';

type Reading = ServiceResult['timeline'][number];

/** Draws the memory and the CPU of the services that the run started. */
export function serviceCharts(result: Result): XyChart[] {
  const services = servicesOf(result).filter(({ service }) => service.timeline.length > 1);
  if (services.length === 0) return [];
  const spans = at(services, 0).service.phases.map(({ name, fromMs, toMs }) => ({
    from: fromMs / 1000,
    to: toMs / 1000,
    label: name,
  }));
  const endMs = Math.max(...services.map(({ service }) => service.timeline.at(-1)?.atMs ?? 0));
  const x: Axis = {
    label: 'Seconds from the start of the run',
    unit: ' s',
    domain: [0, Math.max(endMs / 1000, spans.at(-1)?.to ?? 0)],
  };
  const chart = (title: string, y: Axis, valueIn: (reading: Reading) => number | null): XyChart => ({
    title,
    x,
    y,
    height: 220,
    spans,
    series: services.map(({ name, service }, tone) => ({
      name: result.against ? name : title,
      tone,
      mark: 'line',
      points: service.timeline.map((reading) => [reading.atMs / 1000, valueIn(reading)]),
    })),
  });
  const hasCpu = services.some(({ service }) => service.timeline.some(({ cores }) => cores !== null));
  return [
    chart(
      'Memory of all its processes',
      { label: 'Memory (MB)', unit: ' MB' },
      ({ memoryBytes }) => Math.round(memoryBytes / 1e5) / 10,
    ),
    ...(hasCpu ? [chart('CPU of all its processes', { label: 'Cores', unit: ' cores' }, ({ cores }) => cores)] : []),
  ];
}
