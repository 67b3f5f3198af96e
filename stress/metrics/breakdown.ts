import { sumOf } from '../../base/arrays.js';
import { counted, finiteOrNull, formatNumber } from '../../base/quantities.js';
import type { PhaseResult, Result, Warning } from '../../schemas/result.js';
import type { PhaseRun } from '../load/session.js';
import { Details } from './details.js';
import { Recorder } from './recorder.js';

// The figures of a phase beyond its totals: each named request, rate limiting, failures and null features.

// The rate at which rate limiting began is measured over a span that ends at the first 429. If the phase allows, the
// span is at least this long and holds at least this many requests.
const ONSET_MS = 250;
const ONSET_REQUESTS = 50;

/** Returns one named request, transaction or type of journey as a phase of its own. */
export function partOf(whole: PhaseRun, name: string): PhaseRun {
  const { recorder = new Recorder(), kind = 'journey' } = whole.recorder.parts.get(name) ?? {};
  return { ...whole, recorder, whole, isStep: whole.recorder.hasJourneys && kind !== 'journey' };
}

/** Says when and at what rate the target began to rate-limit, and what rate it admitted from then on. */
export function rateLimitOf({ recorder, durationMs, interleaved }: PhaseRun): PhaseResult['rateLimit'] {
  const { limits, firstLimitedMs: atMs } = recorder.details;
  if (limits.replies === 0) return undefined;
  const named = [...recorder.parts.values()].filter(({ kind }) => kind === 'request').map((part) => part.recorder);
  const due = (fromMs: number, toMs: number): number =>
    sumOf(named.length > 0 ? named : [recorder], ({ windows }) => windows.dueBetween(fromMs, toMs));
  let spanMs = ONSET_MS;
  while (spanMs < atMs && due(atMs - spanMs, atMs) < ONSET_REQUESTS) spanMs *= 2;
  spanMs = Math.min(spanMs, atMs);
  const before = due(atMs - spanMs, atMs);
  const admitted = Math.max(0, due(atMs, Number.POSITIVE_INFINITY) - limits.failed);
  return {
    ...limits,
    beganAtMs: atMs,
    beganAtRate: interleaved || before < 2 ? null : finiteOrNull((1000 * before) / spanMs),
    // With retries, a request is admitted later than it was due, so the due times do not give the admitted rate.
    admittedRate:
      interleaved || limits.retries > 0 || atMs >= durationMs ? null : (1000 * admitted) / (durationMs - atMs),
  };
}

export function rateLimitWarnings(phases: PhaseResult[]): Warning[] {
  const first = phases.find(({ rateLimit }) => rateLimit);
  if (!first?.rateLimit) return [];
  const { beganAtRate } = first.rateLimit;
  const replies = sumOf(phases, ({ rateLimit }) => rateLimit?.replies ?? 0);
  const where = `in ${first.name}${beganAtRate === null ? '' : `, at ${formatNumber(beganAtRate)} requests a second`}`;
  const message = `Rate limiting began ${where}, and refused ${counted(replies, 'request')} in all. From that point on, the figures measure the rate limiter as well as the service.`;
  return [{ code: 'rate-limited', message }];
}

/** Collects the first failures of each kind, and the shares of null features, from all the phases. */
export function detailsOf(phases: PhaseRun[], byBand: boolean): Pick<Result, 'failures' | 'nulls'> {
  const all = new Details();
  for (const { recorder } of phases) all.add(recorder.details);
  const failures = [...all.examples].flatMap(([kind, examples]) =>
    examples.map((example) => ({
      ...example,
      phase: `${phases.find(({ recorder }) => recorder.details.examples.get(kind)?.includes(example))?.name}`,
    })),
  );
  const nulls = [...all.nulls]
    .map(([name, counts]) => ({ request: name || undefined, ...counts.shares() }))
    .filter(({ features }) => byBand && Object.keys(features).length > 0);
  return { failures: failures.length > 0 ? failures : undefined, nulls: nulls.length > 0 ? nulls : undefined };
}
