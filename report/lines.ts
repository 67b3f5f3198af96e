import { sumOf } from '../base/arrays.js';
import { counted, formatMs, formatShare } from '../base/quantities.js';
import type { BatchResult, BlastResult, CapacityResult, Result } from '../schemas/result.js';
import { activityLine } from './dataset.js';
import { type Block, show, table } from './layout.js';

// The parts of a result that take a sentence or two.

function targetLines({
  method,
  url,
  reference,
  protocol,
  model,
  scenario,
  requests,
}: NonNullable<Result['target']>): Block[] {
  if (scenario)
    return [
      `Target: the scenario ${scenario}${url ? ` on ${url}` : ''}. A latency is a whole journey's, without think time.`,
    ];
  if (requests) {
    const total = sumOf(requests, ({ weight }) => weight);
    const rows = requests.map((one) => [one.name, formatShare(one.weight / total), `${one.method} ${one.url}`]);
    return table([['Request', 'Share', 'Target'], ...rows], 'lrl');
  }
  const note = reference
    ? `cliffgate's reference service, --features ${reference}`
    : [protocol, model].filter(Boolean).join(', ');
  return [`Target: ${method} ${url}${note ? ` (${note})` : ''}`];
}

export function heading({ target, population, eventTables }: Result): Block[] {
  return [
    ...(target ? targetLines(target) : []),
    ...(population
      ? [
          `${counted(population.users, 'user')}, ${counted(population.events, 'event')}. ${activityLine(population, eventTables)}`,
        ]
      : []),
  ];
}

export function blastLine(blast: BlastResult): string {
  const { lightAloneP95Ms: alone, lightMixedP95Ms: mixed, ratio, low, high, censored } = blast;
  const [light, heavy] = [show(blast.lightRate, 'perSecond'), `heavy users at ${show(blast.heavyRate, 'perSecond')}`];
  if (alone === null)
    return `Blast radius: unknown, since over 5% of light users' requests at ${light} failed even alone.`;
  const start = `Blast radius: light users at ${light} have a p95${blast.metric ? ' time to the first token' : ''} of ${formatMs(alone)} alone`;
  if (censored) return `${start}, and over 5% of their requests fail with ${heavy}.`;
  const bounds =
    high === null
      ? low
        ? `${show(low, 'ratio')} or more`
        : 'too few samples to bound it'
      : `between ${show(low, 'ratio')} and ${show(high, 'ratio')}`;
  return `${start}, and ${show(mixed, 'ms')} with ${heavy}: a ratio of ${show(ratio, 'ratio')} (${bounds}).`;
}

export function capacityLines(capacity: CapacityResult, checked: boolean): string[] {
  const ending = {
    saturated: 'Throughput flattened.',
    errors: 'The ramp stopped because errors climbed.',
    ceiling: 'The ceiling was reached without saturation, so capacity may be higher: raise --ceiling.',
    interrupted: 'The ramp was interrupted.',
    generator: 'The load generator reached its own limit first, so capacity may be higher.',
  }[capacity.status];
  const where = capacity.peakPhase
    ? `, with ${show(capacity.peakConcurrency, 'count')} in flight (${capacity.peakPhase})`
    : '';
  const growth = { smooth: ' Latency grew smoothly.', cliff: ' Latency fell off a cliff.', none: '' }[
    capacity.latencyGrowth ?? 'none'
  ];
  return [
    `Peak throughput: ${show(capacity.peakThroughput, 'perSecond')}${where}. ${ending}${growth}`,
    ...(checked ? [`Highest step that met the checks: ${capacity.passedPhase ?? 'none'}.`] : []),
  ];
}

export function batchLine({ job, durationMs, exitCode, peakMemoryBytes, rows, rowsPerSecond }: BatchResult): string {
  const scored =
    rows === null ? `exit code ${exitCode}` : `${counted(rows, 'row')}, ${show(rowsPerSecond, 'perSecond')}`;
  const memory = peakMemoryBytes === null ? 'not measured' : show(peakMemoryBytes, 'bytes');
  return `Batch job (${job}): ${formatMs(durationMs)}, ${scored}, peak memory ${memory}.`;
}
