import { Histogram } from '../../../base/histogram.js';
import type { PhaseRun } from '../../load/session.js';
import type { Recorder } from '../../metrics/recorder.js';
import { type Latencies, latenciesOf } from '../../metrics/statistics/tail-ratio.js';

/** What one side did in one block. A latency covers the successful requests, and is NaN if there were none. */
export interface BlockFigures {
  sent: number;
  failed: number;
  p50: number;
  p95: number;
  'ttft.p95': number;
  /** All the latencies, and all the times to the first token. */
  tails: Record<'p95' | 'ttft.p95', Latencies>;
  throughput: number;
  /** The median latency of heavy users. */
  heavy: number;
  /** The same for each band of heavy users. */
  heavyBands: Map<number, number>;
}

function successQuantile(histogram: Histogram | undefined, quantile: number): number {
  if (!histogram?.succeeded) return Number.NaN;
  return histogram.atRankMs(Math.ceil(quantile * histogram.succeeded));
}

/** Returns the recorder of the time for which a user waits: for the first token of a stream, or else for the response. */
function waitsOf(recorder: Recorder): Recorder {
  return recorder.streams.series.get('ttft') ?? recorder;
}

/**
 * The successes a second of a block. A count of the responses would depend on where so short a block ends. So at a fixed
 * concurrency this is Little's law, for the requests that were sent while all the others were in flight.
 */
export function throughputOf({ recorder, load: { concurrency }, durationMs }: PhaseRun): number {
  const { total, busyMs, firstWave } = recorder;
  if (concurrency === undefined) return (1000 * total.succeeded) / durationMs;
  const later = total.count - firstWave.count;
  // A block may be over before most of its first requests are. Their time then shows how fast the service works.
  if (later < concurrency / 2)
    return (1000 * total.succeeded) / Math.max(durationMs, total.maxMs, busyMs / concurrency);
  return (1000 * concurrency * later * (total.succeeded / total.count)) / (busyMs - firstWave.busyMs);
}

/** `firstHeavyBand` is the lightest band that has heavy users. */
export function figuresOf(block: PhaseRun, firstHeavyBand: number): BlockFigures {
  const { recorder } = block;
  const { total, sent, streams } = recorder;
  const heavy = [...waitsOf(recorder).bands].filter(([band]) => band >= firstHeavyBand);
  return {
    sent,
    failed: total.failed,
    p50: successQuantile(total, 0.5),
    p95: successQuantile(total, 0.95),
    'ttft.p95': successQuantile(streams.series.get('ttft')?.total, 0.95),
    tails: { p95: latenciesOf(total), 'ttft.p95': latenciesOf(streams.series.get('ttft')?.total) },
    throughput: throughputOf(block),
    heavy: successQuantile(Histogram.merged(heavy.map(([, { histogram }]) => histogram)), 0.5),
    heavyBands: new Map(heavy.map(([band, { histogram }]) => [band, successQuantile(histogram, 0.5)])),
  };
}
