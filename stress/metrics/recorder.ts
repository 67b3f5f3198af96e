import { entryOf } from '../../base/arrays.js';
import { Histogram } from '../../base/histogram.js';
import type { RequestKind } from '../../schemas/result.js';
import type { Reply } from '../../targets/reply.js';
import type { Timed } from '../../targets/stream-sample.js';
import { bandOf } from '../population/population.js';
import { Details } from './details.js';
import { Streams } from './streams.js';
import { Timings } from './timings.js';
import { Windows } from './windows.js';

export interface Sample {
  /** When the request was due, from the start of its phase. */
  atMs: number;
  latencyMs: number;
  /** Until it ended, where think time or a wait for a token makes that more than its latency. */
  tookMs?: number;
  /** How late it was sent. */
  sendLagMs: number;
  /** The most of its latency that can be the generator's doing, the send lag included. */
  lagMs: number;
  userId?: string;
  events: number;
  error?: string;
  timingMs?: Record<string, number>;
  firstToken?: Timed;
}

interface Band {
  histogram: Histogram;
  timings: Timings;
  asked: number;
}

/** Of the replies that nothing else needs read, the features of the first so many in each band are, and then of one in so many. */
const [FIRST_SAMPLES, SAMPLE_EVERY] = [100, 64];

/** Holds one phase as histograms. Recorders add up to what a single one would have held. */
export class Recorder {
  readonly total = new Histogram();
  /** The same requests with the generator's lag taken off: the best that the target can have done. */
  readonly withoutLag = new Histogram();
  readonly lag = new Histogram(2);
  readonly sendLag = new Histogram(2);
  readonly windows: Windows;
  readonly bands = new Map<number, Band>();
  readonly errors = new Map<string, number>();
  readonly details = new Details();
  readonly streams = new Streams(() => new Recorder(this.durationMs));
  /** Each named request, transaction and type of journey. */
  readonly parts = new Map<string, { kind: RequestKind; recorder: Recorder }>();
  ofJourneys = false;
  /** Successes that are in no figure of latency or throughput. */
  untimed = 0;
  notSent = 0;
  /** The time in flight of all requests, added up. */
  busyMs = 0;
  /** The longest time with requests in flight and no reply. */
  stallMs = 0;
  stallWithoutLagMs = 0;

  constructor(private readonly durationMs?: number) {
    this.windows = new Windows(durationMs);
  }

  get sent(): number {
    return this.total.count + this.untimed;
  }

  get scheduled(): number {
    return this.sent + this.notSent;
  }

  record(sample: Sample, reply?: Reply, kind: RequestKind = 'request'): void {
    if (reply?.untimed && sample.error === undefined) this.untimed++;
    else this.measure(sample);
    this.ofJourneys ||= kind === 'journey';
    if (reply) this.recordStep(sample, reply, kind);
  }

  /** Records all but the totals. */
  recordStep(sample: Sample, reply: Reply, kind: RequestKind): void {
    const { name, stream } = reply;
    const part = name === undefined ? undefined : this.part(name, kind);
    part?.measure(sample);
    this.details.record(reply, sample);
    if (!stream) return;
    this.streams.record(stream, sample);
    part?.streams.record(stream, sample);
    // One stream that stops is stalled, however many others flow.
    if (stream.ofTokens && stream.gap) this.recordSilence(stream.gap.ms, stream.gap.lagMs);
  }

  /** Whether the features in a reply for such a user are worth reading. */
  samples(events: number): boolean {
    const asked = this.band(bandOf(events)).asked++;
    return asked < FIRST_SAMPLES || asked % SAMPLE_EVERY === 0;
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

  add(other: Recorder): void {
    for (const part of ['total', 'withoutLag', 'lag', 'sendLag'] as const) this[part].add(other[part]);
    this.windows.add(other.windows);
    for (const [index, { histogram, timings }] of other.bands) {
      this.band(index).histogram.add(histogram);
      this.band(index).timings.add(timings);
    }
    for (const [kind, count] of other.errors) this.countErrors(kind, count);
    for (const [name, { kind, recorder }] of other.parts) this.part(name, kind).add(recorder);
    this.details.add(other.details);
    this.streams.add(other.streams);
    this.ofJourneys ||= other.ofJourneys;
    this.untimed += other.untimed;
    this.notSent += other.notSent;
    this.busyMs += other.busyMs;
    this.stallMs = Math.max(this.stallMs, other.stallMs);
    this.stallWithoutLagMs = Math.max(this.stallWithoutLagMs, other.stallWithoutLagMs);
  }

  private countErrors(kind: string, count: number): void {
    this.errors.set(kind, (this.errors.get(kind) ?? 0) + count);
  }

  private band(index: number): Band {
    return entryOf(this.bands, index, () => ({ histogram: new Histogram(), timings: new Timings(), asked: 0 }));
  }

  private part(name: string, kind: RequestKind): Recorder {
    return entryOf(this.parts, name, () => ({ kind, recorder: new Recorder(this.durationMs) })).recorder;
  }
}
