import { entryOf } from '../../base/arrays.js';
import { Histogram } from '../../base/histogram.js';
import type { RequestKind } from '../../schemas/result.js';
import type { Reply } from '../../targets/reply.js';
import { bandOf } from '../population/population.js';
import { Details } from './details.js';
import type { Sample } from './sample.js';
import { Streams } from './streams.js';
import { Timings } from './timings.js';
import { type BlockPlace, Windows } from './windows.js';

interface BandRecord {
  histogram: Histogram;
  timings: Timings;
}

// Parsing every response is costly. So each band parses its first responses, and after those fewer and fewer, down to
// one in `MAX_SAMPLE_GAP`. The gap grows slowly, so that a phase with few requests has samples from its end too.
const FIRST_SAMPLES = 100;
const RESPONSES_PER_GAP_STEP = 25;
const MAX_SAMPLE_GAP = 64;

/** Holds the samples of one phase as histograms. Adding two recorders gives what a single recorder would have held. */
export class Recorder {
  readonly total = new Histogram();
  /** The same requests with the load generator's lag subtracted. The target cannot have been faster than this. */
  readonly withoutLag = new Histogram();
  readonly lag = new Histogram(2);
  readonly sendLag = new Histogram(2);
  readonly windows: Windows;
  readonly bands = new Map<number, BandRecord>();
  readonly errors = new Map<string, number>();
  readonly details = new Details();
  readonly streams: Streams<Recorder> = new Streams(() => new Recorder(this.durationMs));
  /** One recorder for each named request, transaction and type of journey. */
  readonly parts = new Map<string, { kind: RequestKind; recorder: Recorder }>();
  hasJourneys = false;
  /** Counts the successful requests that are left out of the latency and the throughput. */
  untimed = 0;
  notSent = 0;
  /** The sum of the times for which the requests were in flight. */
  busyMs = 0;
  /** At a fixed concurrency, the requests that opened the slots. They met a service with an empty queue. */
  readonly firstWave = { count: 0, busyMs: 0 };
  /** The longest time in which requests were in flight and no response came. */
  stallMs = 0;
  stallWithoutLagMs = 0;

  /** `sampledCounts` says, for each band, how many times `samples` was called. */
  constructor(
    private readonly durationMs?: number,
    readonly sampledCounts = new Map<number, number>(),
  ) {
    this.windows = new Windows(durationMs);
  }

  get sent(): number {
    return this.total.count + this.untimed;
  }

  get scheduled(): number {
    return this.sent + this.notSent;
  }

  record(sample: Sample, reply?: Reply, kind: RequestKind = 'request'): void {
    if (reply?.excludeLatency && sample.error === undefined) this.untimed++;
    else this.measure(sample);
    this.hasJourneys ||= kind === 'journey';
    if (reply) this.recordStep(sample, reply, kind);
  }

  /** Records a request everywhere except in the phase's totals. A step of a journey is recorded only in this way. */
  recordStep(sample: Sample, reply: Reply, kind: RequestKind): void {
    const { name, stream } = reply;
    const part = name === undefined ? undefined : this.part(name, kind);
    part?.measure(sample);
    this.details.record(reply, sample);
    if (!stream) return;
    this.streams.record(stream, sample);
    part?.streams.record(stream, sample);
    // A pause in one token stream is a stall, even while other streams keep flowing.
    if (stream.isTokenStream && stream.gap) this.recordSilence(stream.gap.ms, stream.gap.lagMs);
  }

  /** Decides whether to read the features in the next response for a user with this many events. */
  samples(events: number): boolean {
    const band = bandOf(events);
    const number = this.sampledCounts.get(band) ?? 0;
    this.sampledCounts.set(band, number + 1);
    return (
      number < FIRST_SAMPLES || number % Math.min(MAX_SAMPLE_GAP, Math.ceil(number / RESPONSES_PER_GAP_STEP)) === 0
    );
  }

  private measure({ atMs, latencyMs, tookMs = latencyMs, sendLagMs, lagMs, events, error, timingMs }: Sample): void {
    const failed = error !== undefined;
    this.total.record(latencyMs, failed);
    this.withoutLag.record(latencyMs - lagMs, failed);
    this.lag.record(lagMs);
    this.sendLag.record(sendLagMs);
    this.windows.record(atMs, latencyMs, failed, lagMs, tookMs);
    this.busyMs += tookMs;
    const band = this.band(bandOf(events));
    band.histogram.record(latencyMs, failed);
    band.timings.record(timingMs);
    if (failed) this.countErrors(error, 1);
  }

  recordSilence(silenceMs: number, lagMs: number): void {
    this.stallMs = Math.max(this.stallMs, silenceMs);
    this.stallWithoutLagMs = Math.max(this.stallWithoutLagMs, silenceMs - lagMs);
  }

  /** Adds the samples of the same period or, with `block`, those of a block that follows. */
  add(other: Recorder, block?: BlockPlace): void {
    for (const part of ['total', 'withoutLag', 'lag', 'sendLag'] as const) this[part].add(other[part]);
    if (block) this.windows.append(other.windows, block);
    else this.windows.add(other.windows);
    for (const [index, { histogram, timings }] of other.bands) {
      this.band(index).histogram.add(histogram);
      this.band(index).timings.add(timings);
    }
    for (const [kind, count] of other.errors) this.countErrors(kind, count);
    for (const [name, { kind, recorder }] of other.parts) this.part(name, kind).add(recorder, block);
    this.details.add(other.details, block?.fromMs);
    this.streams.add(other.streams, block);
    this.hasJourneys ||= other.hasJourneys;
    this.untimed += other.untimed;
    this.notSent += other.notSent;
    this.busyMs += other.busyMs;
    this.firstWave.count += other.firstWave.count;
    this.firstWave.busyMs += other.firstWave.busyMs;
    this.stallMs = Math.max(this.stallMs, other.stallMs);
    this.stallWithoutLagMs = Math.max(this.stallWithoutLagMs, other.stallWithoutLagMs);
  }

  private countErrors(kind: string, count: number): void {
    this.errors.set(kind, (this.errors.get(kind) ?? 0) + count);
  }

  private band(index: number): BandRecord {
    return entryOf(this.bands, index, () => ({ histogram: new Histogram(), timings: new Timings() }));
  }

  private part(name: string, kind: RequestKind): Recorder {
    return entryOf(this.parts, name, () => ({ kind, recorder: new Recorder(this.durationMs) })).recorder;
  }
}
