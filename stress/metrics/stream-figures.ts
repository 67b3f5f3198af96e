import { sumOf } from '../../base/arrays.js';
import { counted, DAY_MS, finiteOrNull, formatNumber } from '../../base/quantities.js';
import type { PhaseResult, Result, StreamResult, Warning } from '../../schemas/result.js';
import type { StreamSeries } from '../../schemas/streams.js';
import type { PhaseRun } from '../load/session.js';
import { latencyOf } from './percentiles.js';
import { Recorder } from './recorder.js';
import { exactly, type Interval, toStoredInterval } from './statistics/binomial.js';
import { latencyInterval, throughputInterval } from './statistics/blocks.js';
import { rateAsMs } from './streams.js';

/** The normal quantile for a one-sided bound at 95% confidence. */
const Z = 1.645;

/** Returns one series of a phase, such as the times to first token, as a phase whose latencies are that series. */
export function seriesOf(timed: PhaseRun, series: StreamSeries): PhaseRun {
  return { ...timed, recorder: timed.recorder.streams.series.get(series) ?? new Recorder(), timed };
}

/** Divides a sum over all the responses of a phase by the number of its successful requests or journeys. */
function perSuccess({ recorder }: PhaseRun, sum: number): number {
  return sum / recorder.total.succeeded;
}

/** Output tokens a second: the successful requests a second, multiplied by their mean number of output tokens. */
export function tokenThroughputInterval(phase: PhaseRun, scale = 1): Interval {
  const { series, sums } = phase.recorder.streams;
  if (phase.interleaved || !series.has('tokenRate')) return exactly(Number.NaN);
  if (sums.output === 0) return exactly(0);
  const { observed, low, high } = throughputInterval(phase, scale);
  const mean = perSuccess(phase, sums.output);
  const error = Z * Math.sqrt(Math.max(0, sums.outputSquared / sums.output ** 2 - 1 / sums.counted) / scale);
  return { observed: observed * mean, low: low * mean * Math.max(0, 1 - error), high: high * mean * (1 + error) };
}

/** The figures of a phase's streams and model responses. Returns undefined if the phase had neither. */
export function streamOf(phase: PhaseRun): StreamResult | undefined {
  const { series, sums } = phase.recorder.streams;
  if (series.size === 0 && sums.replies === 0) return undefined;
  const figuresOf = (name: StreamSeries): ReturnType<typeof latencyOf> =>
    latencyOf(seriesOf(phase, name).recorder.total);
  const ttft = figuresOf('ttft');
  const tpot = figuresOf('tpot');
  const gap = figuresOf('gap');
  const rateAt = (quantile: number): number | null =>
    finiteOrNull(rateAsMs(seriesOf(phase, 'tokenRate').recorder.total.quantileMs(1 - quantile)));
  const ifAny = (count: number, sum: number): number | null => (count > 0 ? sum : null);
  return {
    ttftMs: ttft.latencyMs,
    tpotMs: tpot.latencyMs,
    gapMs: gap.latencyMs,
    censoredPercentiles: Object.entries({ ttft, tpot, gap }).flatMap(([name, { censoredPercentiles }]) =>
      censoredPercentiles.map((p) => `${name}.${p}`),
    ),
    tokenRate: { p5: rateAt(0.05), p50: rateAt(0.5), p95: rateAt(0.95) },
    tokenThroughput: finiteOrNull(tokenThroughputInterval(phase).observed),
    replies: sums.replies,
    chunks: sums.chunks,
    inputTokens: ifAny(sums.counted, sums.input),
    cachedInputTokens: ifAny(sums.counted, sums.cached),
    outputTokens: ifAny(sums.counted, sums.output),
    estimated: sums.estimated,
    truncated: ifAny(sums.stated, sums.truncated),
    short: sums.short,
    cost: ifAny(sums.priced, sums.cost),
    ttftP95: toStoredInterval(latencyInterval(seriesOf(phase, 'ttft'), 0.95)),
  };
}

/**
 * Adds the cost of one request and of one day. They come from the phases of load that have the same traffic as the last
 * phase with a cost. The sweep does not count, because its choice of users is not like real traffic.
 */
export function withDailyCost(usage: Result['usage'], loads: PhaseRun[], costRate?: number): Result['usage'] {
  const last = loads.findLast(({ recorder }) => recorder.streams.sums.priced > 0);
  if (!usage?.cost || !last) return usage;
  const sameTraffic = loads.filter(({ load }) => load.traffic === last.load.traffic);
  const perRequest =
    sumOf(sameTraffic, ({ recorder }) => recorder.streams.sums.cost) /
    sumOf(sameTraffic, ({ recorder }) => recorder.sent);
  const { sent, total } = last.recorder;
  const sentRate = (throughputInterval(last).observed * sent) / total.succeeded || (1000 * sent) / last.durationMs;
  const rate = costRate ?? (last.steady ? last.load.rate : undefined) ?? sentRate;
  const perDay = (perRequest * rate * DAY_MS) / 1000;
  const cost = { perRequest: finiteOrNull(perRequest), perDay: finiteOrNull(perDay), rate: finiteOrNull(rate) };
  return { ...usage, cost: { ...usage.cost, ...cost } };
}

export function streamWarnings(phases: PhaseResult[], usage: Result['usage']): Warning[] {
  const sum = (key: 'estimated' | 'short'): number => sumOf(phases, ({ stream }) => stream?.[key] ?? 0);
  const responses = (key: 'estimated' | 'short'): string => `${formatNumber(sum(key))} of the model's responses`;
  const warnings: Warning[] = [];
  if (sum('estimated') > 0) {
    warnings.push({
      code: 'tokens-estimated',
      message: `${responses('estimated')} had no usage field, so their token counts are estimated from their text. The time per token, the token rates and the cost are therefore estimates too.`,
    });
  }
  if (sum('short') > 0) {
    warnings.push({
      code: 'short-outputs',
      message: `${responses('short')} were shorter than requested, so the load was lighter than intended. The server may not support ignore_eos. Try a --prompt that needs a long answer.`,
    });
  }
  if (usage?.budget?.reached) {
    const spent = counted((usage.inputTokens ?? 0) + (usage.outputTokens ?? 0), 'token');
    warnings.push({
      code: 'budget-reached',
      message: `The run was stopped after ${spent}, because one more request could have exceeded its budget.`,
    });
  }
  return warnings;
}
