import { entryOf } from '../../base/arrays.js';
import type { StreamSeries } from '../../schemas/streams.js';
import type { MeasuredTime, StreamSample } from '../../targets/stream-sample.js';
import type { Sample } from './sample.js';
import type { BlockPlace } from './windows.js';

/**
 * Converts tokens a second to milliseconds for a thousand tokens, and back. A rate is recorded as such a time, so that
 * a failure counts as the slowest value and percentiles work as they do for latency.
 */
export function rateAsMs(value: number): number {
  return 1e6 / value;
}

function timeIn(
  series: StreamSeries,
  stream: StreamSample,
  { latencyMs, lagMs, sendLagMs }: Sample,
): MeasuredTime | undefined {
  if (series === 'tokenRate') {
    const scale = 1000 / (stream.tokens?.output ?? 0);
    return Number.isFinite(scale) ? { ms: scale * latencyMs, lagMs: scale * lagMs } : undefined;
  }
  const timed = stream[series];
  if (series !== 'ttft' || !timed) return timed;
  return { ms: sendLagMs + timed.ms, lagMs: sendLagMs + Math.min(timed.lagMs, timed.ms) };
}

/** The part of a `Recorder` that a series needs. A `Recorder` holds its `Streams`, so this file cannot import it. */
interface SeriesRecorder<Self> {
  record(sample: Sample): void;
  add(other: Self, block?: BlockPlace): void;
}

/** Records the streams and model responses of a phase. Each series is recorded as if it were a latency. */
export class Streams<R extends SeriesRecorder<R>> {
  readonly series = new Map<StreamSeries, R>();
  /**
   * `priced` and `cost` cover all responses, and the other sums cover only successful ones. `counted` is the number of
   * responses with token counts, and `stated` is the number that said why they ended.
   */
  readonly sums = {
    replies: 0,
    chunks: 0,
    counted: 0,
    estimated: 0,
    input: 0,
    cached: 0,
    output: 0,
    outputSquared: 0,
    priced: 0,
    cost: 0,
    stated: 0,
    truncated: 0,
    short: 0,
  };

  constructor(private readonly newRecorder: () => R) {}

  record(stream: StreamSample, sample: Sample): void {
    const failed = sample.error !== undefined;
    const tookMs = sample.tookMs ?? sample.latencyMs;
    for (const series of stream.series) {
      const recorder = entryOf(this.series, series, this.newRecorder);
      const timed = timeIn(series, stream, sample);
      // If a stream had no content, its user waited for a first token during the whole request.
      const { ms, lagMs } = timed ?? { ms: series === 'ttft' ? sample.latencyMs : 0, lagMs: 0 };
      if (timed || failed) recorder.record({ ...sample, latencyMs: ms, lagMs, tookMs, timingMs: undefined });
    }
    this.sums.priced += Number(stream.cost !== undefined);
    this.sums.cost += stream.cost ?? 0;
    if (!failed) this.count(stream);
  }

  add(other: Streams<R>, block?: BlockPlace): void {
    for (const [series, recorder] of other.series) entryOf(this.series, series, this.newRecorder).add(recorder, block);
    for (const key of Object.keys(this.sums) as (keyof Streams<R>['sums'])[]) this.sums[key] += other.sums[key];
  }

  private count({ chunks, tokens, truncated, short }: StreamSample): void {
    const { sums } = this;
    sums.replies++;
    sums.chunks += chunks;
    if (!tokens) return;
    sums.counted++;
    sums.estimated += Number(tokens.estimated);
    sums.input += tokens.input;
    sums.cached += tokens.cached;
    sums.output += tokens.output;
    sums.outputSquared += tokens.output ** 2;
    sums.stated += Number(truncated !== undefined);
    sums.truncated += Number(truncated === true);
    sums.short += Number(short === true);
  }
}
