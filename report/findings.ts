import { sumOf } from '../base/arrays.js';
import { counted, formatMs, formatShare } from '../base/quantities.js';
import type { BatchResult, BlastResult, CapacityResult, Result } from '../schemas/result.js';
import { activityLine } from './dataset.js';
import { type ReportBlock, show, table } from './layout.js';

// Renders the parts of a result that need only a sentence or two.

function targetLines({
  method,
  url,
  reference,
  protocol,
  model,
  scenario,
  requests,
}: NonNullable<Result['target']>): ReportBlock[] {
  if (scenario) {
    const where = url ? ` on ${url}` : '';
    return [`Target: the scenario ${scenario}${where}. Each latency covers a whole journey, without think time.`];
  }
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

function populationFileLines({ dataset }: Result): string[] {
  if (!dataset?.file) return [];
  const { idColumn, countColumn, leftOutLines, guessedEncoding } = dataset.file;
  const sentences = [
    `Took the ids from the column ${idColumn} of ${dataset.source}, and the counts from the column ${countColumn}.`,
    leftOutLines > 0 && `Left out ${counted(leftOutLines, 'line')} without a user, such as a title or a total.`,
    guessedEncoding && `The file is not UTF-8, so it was read as ${guessedEncoding}.`,
  ];
  return [sentences.filter(Boolean).join(' ')];
}

/** Says what the data was modelled on, if `gen` followed a profile. */
export function profileLines({ dataset }: Result): string[] {
  if (!dataset?.profile) return [];
  const { users, events, source, hasTimes, hasValues } = dataset.profile;
  const traits = [
    'events per user',
    hasTimes && 'when users are active',
    source && 'keys and columns',
    hasValues && 'common values',
  ];
  const origin =
    source === undefined ? 'a profile' : source === 'log' ? 'the profile of a log' : 'the profile of a database';
  return [
    `The data was modelled on ${origin} with ${counted(users, 'user')} and ${counted(events, 'event')}: ${traits.filter(Boolean).join(', ')}.`,
  ];
}

/** Says what was tested, and with how many users and events. */
export function targetAndUsers(result: Result): ReportBlock[] {
  const { target, population, eventTables } = result;
  return [
    ...(target ? targetLines(target) : []),
    ...(population
      ? [
          `${counted(population.users, 'user')}, ${counted(population.events, 'event')}. ${activityLine(population, eventTables)}`,
        ]
      : []),
    ...populationFileLines(result),
    ...profileLines(result),
  ];
}

function ratioBounds({ low, high }: BlastResult): string {
  if (high !== null) return `between ${show(low, 'ratio')} and ${show(high, 'ratio')}`;
  return low ? `${show(low, 'ratio')} or more` : 'too few samples to bound it';
}

export function blastLine(blast: BlastResult): string {
  const { lightAloneP95Ms: alone, lightMixedP95Ms: mixed, ratio, censored } = blast;
  const light = show(blast.lightRate, 'perSecond');
  const heavy = `heavy users at ${show(blast.heavyRate, 'perSecond')}`;
  if (alone === null)
    return `Blast radius: unknown, since over 5% of light users' requests at ${light} failed even alone.`;
  const start = `Blast radius: light users at ${light} have a p95${blast.metric ? ' time to the first token' : ''} of ${formatMs(alone)} alone`;
  if (censored) return `${start}, and over 5% of their requests fail with ${heavy}.`;
  return `${start}, and ${show(mixed, 'ms')} with ${heavy}: a ratio of ${show(ratio, 'ratio')} (${ratioBounds(blast)}).`;
}

/**
 * The first line gives the peak of a ramp. If the run had checks (`checked`), a second line names the highest step that
 * met them.
 */
export function capacityLines(capacity: CapacityResult, checked: boolean): string[] {
  const ending = {
    saturated: 'Throughput flattened.',
    errors: 'The ramp stopped because errors climbed.',
    ceiling: 'The ramp reached its --ceiling without saturation, so capacity may be higher.',
    interrupted: 'The ramp was interrupted.',
    generator: 'The load generator reached its own limit first, so capacity may be higher.',
  }[capacity.status];
  const where = capacity.peakPhase
    ? `, with ${show(capacity.peakConcurrency, 'count')} in flight (${capacity.peakPhase})`
    : '';
  const growth = { smooth: ' Latency grew smoothly.', cliff: ' Latency jumped suddenly.', none: '' }[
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
