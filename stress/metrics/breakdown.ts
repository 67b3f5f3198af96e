import { sumOf } from '../../base/arrays.js';
import { counted, formatNumber } from '../../base/quantities.js';
import { finiteOrNull, type PhaseResult, type Result, type Warning } from '../../schemas/result.js';
import type { PhaseRun } from '../load/session.js';
import { Details } from './details.js';
import { Recorder } from './recorder.js';

// What a phase says beyond its totals: each named request, rate limiting, failures and nulls.

/** The rate at which limiting began is taken over at least this time, and this many requests, before the first 429. */
const [ONSET_MS, ONSET_REQUESTS] = [250, 50];

/** One named request, transaction or type of journey, as a phase of its own. */
export function partOf(whole: PhaseRun, name: string): PhaseRun {
  const { recorder = new Recorder(), kind = 'journey' } = whole.recorder.parts.get(name) ?? {};
  return { ...whole, recorder, whole, isStep: whole.recorder.ofJourneys && kind !== 'journey' };
}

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
    // Retries move a request's admission to a later time than it was due.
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
  const message = `Rate limiting began ${where}, and refused ${counted(replies, 'request')} in all. From there on, the figures show the limiter as well as the service.`;
  return [{ code: 'rate-limited', message }];
}

/** The first failures of each kind, and the null shares, over all phases. */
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
