import { type Histogram, percentileSummary } from '../../base/histogram.js';
import { counted, finiteOrNull, formatMs, formatShare } from '../../base/quantities.js';
import type { PhaseResult, RequestResult, Warning, WorkerResult } from '../../schemas/result.js';
import type { PhaseRun } from '../load/session.js';
import { bandRange } from '../population/population.js';
import { partOf, rateLimitOf } from './breakdown.js';
import { latencyOf } from './percentiles.js';
import { exactly, toStoredInterval } from './statistics/binomial.js';
import { latencyInterval, throughputInterval } from './statistics/blocks.js';
import { streamOf } from './stream-figures.js';
import { Timings } from './timings.js';

/** Whether the load generator's thread had no time to spare. If so, the generator set the pace, and not the target. */
export function isSaturated({ health }: PhaseRun): boolean {
  return health.loopShare > 0.9;
}

function firstTokensOf(ttft: Histogram | undefined): { ttftP50Ms?: number | null; ttftP95Ms?: number | null } {
  if (!ttft?.count) return {};
  return { ttftP50Ms: finiteOrNull(ttft.quantileMs(0.5)), ttftP95Ms: finiteOrNull(ttft.quantileMs(0.95)) };
}

function throughputOf(phase: PhaseRun): ReturnType<typeof toStoredInterval> {
  return toStoredInterval(phase.interleaved ? exactly(Number.NaN) : throughputInterval(phase));
}

/** The figures that a phase and each of its named requests both have. */
function figuresOf(phase: PhaseRun): Omit<RequestResult, 'name' | 'kind'> {
  const { total, sent, errors } = phase.recorder;
  return {
    sent,
    succeeded: sent - total.failed,
    failed: total.failed,
    throughput: throughputOf(phase).observed,
    ...latencyOf(total),
    errors: Object.fromEntries([...errors].sort(([, a], [, b]) => b - a)),
    stream: streamOf(phase),
  };
}

function healthOf(phase: PhaseRun): PhaseResult['generator'] {
  const { recorder, health } = phase;
  return {
    threads: health.threads,
    cpuShare: finiteOrNull(health.cpuShare),
    loopShare: finiteOrNull(health.loopShare),
    loopDelayMaxMs: health.loopDelayMaxMs,
    sendLagP99Ms: finiteOrNull(recorder.sendLag.quantileMs(0.99)),
    lagP95Ms: finiteOrNull(recorder.lag.quantileMs(0.95)),
    saturated: isSaturated(phase),
  };
}

/** Turns the measurements of a phase into its entry in the result. Pass `byBand` as false if requests name no user. */
export function summarise(phase: PhaseRun, byBand: boolean): PhaseResult {
  const { recorder } = phase;
  const { total, parts, details } = recorder;
  const bands = [...recorder.bands].filter(([, { histogram }]) => histogram.count > 0).sort(([a], [b]) => a - b);
  const timings = new Timings();
  for (const [, band] of bands) timings.add(band.timings);
  const requests = [...parts]
    .sort(([a, first], [b, second]) => first.kind.localeCompare(second.kind) || a.localeCompare(b))
    .map(([name, { kind }]) => ({ name, kind, ...figuresOf(partOf(phase, name)) }));
  const groups = [...details.groups]
    .sort(([, a], [, b]) => b.latency.count - a.latency.count)
    .map(([value, { latency, ttft }]) => ({
      value,
      sent: latency.count,
      failed: latency.failed,
      ...latencyOf(latency),
      ...firstTokensOf(ttft),
    }));
  return {
    name: phase.name,
    load: phase.load,
    durationMs: phase.durationMs,
    earlierDurationsMs: phase.earlierDurationsMs,
    blocks: phase.blocks?.count,
    scheduled: recorder.scheduled,
    notSent: recorder.notSent,
    ...figuresOf(phase),
    requests: requests.length > 0 ? requests : undefined,
    groups: groups.length > 0 ? groups : undefined,
    firstByteMs: percentileSummary(details.firstByte) ?? undefined,
    rateLimit: rateLimitOf(phase),
    stallMs: total.count === 0 ? null : recorder.stallMs,
    bands: (byBand ? bands : []).map(([band, { histogram, timings }]) => ({
      ...bandRange(band),
      samples: histogram.count,
      failed: histogram.failed,
      p50Ms: finiteOrNull(histogram.quantileMs(0.5)),
      p95Ms: finiteOrNull(histogram.quantileMs(0.95)),
      ...firstTokensOf(recorder.streams.series.get('ttft')?.bands.get(band)?.histogram),
      serverTimingMs: timings.meansMs(),
    })),
    serverTimingMs: timings.meansMs(),
    intervals: {
      p50: toStoredInterval(latencyInterval(phase, 0.5)),
      p95: toStoredInterval(latencyInterval(phase, 0.95)),
      throughput: throughputOf(phase),
    },
    generator: healthOf(phase),
  };
}

/** Summarises one remote worker's part of a phase. */
export function summariseShard(shard: PhaseRun): WorkerResult['phases'][number] {
  const { stream: _, ...figures } = figuresOf(shard);
  return { name: shard.name, notSent: shard.recorder.notSent, ...figures, generator: healthOf(shard) };
}

/** With fewer requests than this, a phase's share of busy time means nothing. */
const MIN_BUSY_REQUESTS = 10;

/** Warns if the load generator, and not the target, determined a phase's figures. */
export function generatorWarnings(phase: PhaseResult): Warning[] {
  const { name, generator, notSent } = phase;
  const warnings: Warning[] = [];
  const lagMs = generator.lagP95Ms ?? 0;
  const lagged =
    lagMs > 10 && lagMs > 0.25 * (phase.stream?.ttftMs.p95 ?? phase.latencyMs.p95 ?? Number.POSITIVE_INFINITY);
  if ((generator.saturated && phase.sent >= MIN_BUSY_REQUESTS) || lagged) {
    warnings.push({
      code: 'generator-saturated',
      message: `In ${name}, the load generator was ${generator.saturated ? `busy ${formatShare(generator.loopShare ?? 0)} of the time` : 'delayed'}, and its own lag was ${formatMs(lagMs)} at p95. The service may be faster than measured. Give the load generator a core of its own, or give it more cores with --threads or --workers.`,
    });
  }
  if (notSent > 0) {
    warnings.push({
      code: 'rate-not-offered',
      message: `In ${name}, ${counted(notSent, 'request')} could not be sent. Either --max-in-flight was reached, or the load generator fell behind its schedule, or it reached a limit of its machine.`,
    });
  }
  return warnings;
}
