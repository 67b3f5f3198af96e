import { rounded } from '../../base/quantiles.js';
import { finiteOrNull } from '../../base/quantities.js';
import type { Moment } from '../../schemas/result.js';
import type { PhaseRun } from '../load/session.js';

const MIN_MOMENTS = 5;
const MAX_MOMENTS = 50;
/** With fewer requests in each moment, the percentiles would vary too much from one moment to the next. */
const REQUESTS_PER_MOMENT = 20;

/**
 * Cuts a phase of load into moments, for a chart over time. `originAt` is when the run began, on the session's clock.
 */
export function timelineOf({ recorder, durationMs, health }: PhaseRun, originAt: number): Moment[] {
  const count = Math.max(MIN_MOMENTS, Math.min(MAX_MOMENTS, Math.floor(recorder.total.count / REQUESTS_PER_MOMENT)));
  const stored = (value: number): number | null => finiteOrNull(rounded(value));
  return recorder.windows.spans(durationMs, count).map(({ fromMs, widthMs: wholeMs, histogram, finished }) => {
    const widthMs = Math.min(wholeMs, durationMs - fromMs);
    return {
      atMs: Number((health.startedAt - originAt + fromMs).toFixed(3)),
      widthMs: Number(widthMs.toFixed(3)),
      sent: histogram.count,
      failed: histogram.failed,
      throughput: stored((1000 * finished) / widthMs),
      p50Ms: stored(histogram.quantileMs(0.5)),
      p95Ms: stored(histogram.quantileMs(0.95)),
      p99Ms: stored(histogram.quantileMs(0.99)),
    };
  });
}
