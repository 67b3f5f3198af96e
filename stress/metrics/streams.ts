import { entryOf } from '../../base/arrays.js';
import type { Series } from '../../schemas/streams.js';
import type { StreamSample, Timed } from '../../targets/stream-sample.js';
import type { Recorder, Sample } from './recorder.js';

/** A rate is held as the time for a thousand tokens, so that a failure is the slowest and a percentile works as any other. */
export function rateAsMs(value: number): number {
  return 1e6 / value;
}

function timeIn(series: Series, stream: StreamSample, { latencyMs, lagMs, sendLagMs }: Sample): Timed | undefined {
  if (series === 'tokenRate') {
    const scale = 1000 / (stream.tokens?.output ?? 0);
    return Number.isFinite(scale) ? { ms: scale * latencyMs, lagMs: scale * lagMs } : undefined;
  }
  const timed = stream[series];
  if (series !== 'ttft' || !timed) return timed;
  return { ms: sendLagMs + timed.ms, lagMs: sendLagMs + Math.min(timed.lagMs, timed.ms) };
}

/** The streams and completions of a phase. Each series is recorded as if it were a latency. */
export class Streams {
  readonly series = new Map<Series, Recorder>();
  /** Of those that succeeded, but for the cost. `counted` had tokens, and `stated` said why they ended. */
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

  constructor(private readonly newRecorder: () => Recorder) {}

  record(stream: StreamSample, sample: Sample): void {
    const failed = sample.error !== undefined;
    const tookMs = sample.tookMs ?? sample.latencyMs;
    for (const series of stream.series) {
      const recorder = entryOf(this.series, series, this.newRecorder);
      const timed = timeIn(series, stream, sample);
      // A stream without content kept its user waiting for a first token throughout.
      const { ms, lagMs } = timed ?? { ms: series === 'ttft' ? sample.latencyMs : 0, lagMs: 0 };
      if (timed || failed) recorder.record({ ...sample, latencyMs: ms, lagMs, tookMs, timingMs: undefined });
    }
    this.sums.priced += Number(stream.cost !== undefined);
    this.sums.cost += stream.cost ?? 0;
    if (!failed) this.count(stream);
  }

  add(other: Streams): void {
    for (const [series, recorder] of other.series) entryOf(this.series, series, this.newRecorder).add(recorder);
    for (const key of Object.keys(this.sums) as (keyof Streams['sums'])[]) this.sums[key] += other.sums[key];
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
