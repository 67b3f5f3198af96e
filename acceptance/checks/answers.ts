import { groupBy } from '../../base/arrays.js';
import type { AnswerExample, Result } from '../../schemas/result.js';
import type { Degradation } from '../../stress/experiments/answers/healthy.js';
import { type AnswerReview, answersIn } from '../../stress/experiments/answers/review.js';
import type { PhaseRun } from '../../stress/load/session.js';
import type { AnswerSample } from '../../stress/metrics/answers.js';
import { exactly, shareInterval } from '../../stress/metrics/statistics/binomial.js';
import { bandOf } from '../../stress/population/population.js';
import {
  holds,
  inconclusive,
  type JudgedCheck,
  judged,
  SEVERITY,
  type Threshold,
  UNKNOWN,
  withReasons,
} from './judge.js';
import type { Check } from './parse.js';

export const REAL_ANSWERS = {
  kind: 'run',
  expression: 'answers.real',
  phase: 'answers',
  metric: 'real',
  unit: 'count',
  operator: '>',
  limit: Number.NaN,
} satisfies Threshold;

export const DEGRADED_ANSWERS = { phase: 'answers', metric: 'degraded' };
export const DEFAULT_DEGRADED_CHECK = 'answers.degraded < 1%';

const SHOWN_FIELDS = 3;
const MIN_DEGRADED = 3;

/** A check, and the responses that the result shows for it. */
export interface AnswerVerdict {
  check: JudgedCheck;
  answers?: Result['answers'];
}

/** Responses that are judged together: those of one band in the sweep, or those of a phase of load. */
interface AnswerGroup {
  phase?: string;
  samples: AnswerSample[];
  degraded: Map<AnswerSample, Degradation>;
}

function exampleOf({ userId, events, request, contentType, excerpt }: AnswerSample): AnswerExample {
  return { user: userId, events, request: request || undefined, contentType, body: excerpt };
}

/** A service that gives nobody a real answer may only be set up wrongly, so this check never blocks. */
export function judgeRealAnswers(review: AnswerReview): AnswerVerdict {
  const check = judged(REAL_ANSWERS, UNKNOWN, review.first.length);
  const missing = review.missingAnswers();
  if (!missing) return { check: { ...check, outcome: 'pass' } };
  const { cause, example } = missing;
  return { check: inconclusive(check, { code: 'no-real-answer', cause }), answers: { degraded: exampleOf(example) } };
}

const degradedIn = ({ samples, degraded }: AnswerGroup): AnswerSample[] =>
  samples.filter((sample) => degraded.has(sample));

/** One or two odd responses among many are no pattern, although they are over the limit in a small sample. */
function isTelling(group: AnswerGroup): boolean {
  const count = degradedIn(group).length;
  return group.samples.length > 0 && (count === 0 || count >= MIN_DEGRADED || 2 * count >= group.samples.length);
}

function groupsOf(review: AnswerReview, loads: PhaseRun[]): AnswerGroup[] {
  const inSweep = review.degradedAmong(review.first, false);
  const bands = [...groupBy(review.first, ({ events }) => bandOf(events))].sort(([a], [b]) => a - b);
  return [
    ...bands.map(([, samples]) => ({ samples, degraded: inSweep })),
    ...loads.flatMap(({ name: phase, recorder, durationMs }) => {
      const samples = answersIn(recorder);
      const degraded = review.degradedAmong(samples, true);
      // Most samples come from the start of a phase, so they could hide a service that degrades later.
      const secondHalf = samples.filter(({ atMs }) => atMs >= durationMs / 2);
      return [samples, secondHalf].map((some) => ({ phase, samples: some, degraded }));
    }),
  ].filter(isTelling);
}

/** A group passes on its observed share. Few samples are no evidence against answers that all look healthy. */
function judgeGroup(check: Check, group: AnswerGroup): JudgedCheck {
  const { samples } = group;
  const interval = shareInterval(degradedIn(group).length, samples.length);
  return judged(check, holds(check, interval.observed) ? exactly(interval.observed) : interval, samples.length);
}

/** The check must hold in every band of the sweep and in every phase of load. It shows the group that proves the most. */
export function judgeDegradedAnswers(check: Check, review: AnswerReview, loads: PhaseRun[]): AnswerVerdict {
  const severity = ({ outcome }: JudgedCheck): number => SEVERITY.indexOf(outcome);
  // A fault that shows in the sweep does not need load, so the sweep explains it better than a phase of load does.
  const [worst] = groupsOf(review, loads)
    .map((group) => ({ group, result: judgeGroup(check, group) }))
    .sort(
      (a, b) =>
        severity(b.result) - severity(a.result) ||
        (a.result.outcome === 'pass' ? (b.result.observed ?? 0) - (a.result.observed ?? 0) : 0),
    );
  if (!worst) return { check: judged(check, UNKNOWN, 0) };
  const { group, result } = worst;
  const bad = degradedIn(group).sort((a, b) => a.events - b.events);
  const example = group.phase === undefined ? bad[0] : bad.at(-1);
  const degradation = example && group.degraded.get(example);
  if (!degradation) return { check: result };

  const healthy = review.healthyExampleFor(example);
  const finding = {
    cause: degradation.cause,
    fields: 'fields' in degradation ? degradation.fields.slice(0, SHOWN_FIELDS) : undefined,
    phase: group.phase,
    fromEvents: group.phase === undefined ? example.events : undefined,
  };
  return {
    check: withReasons(result, {
      code: 'degraded-answers',
      ...finding,
      count: bad.length,
      sampled: group.samples.length,
    }),
    answers:
      result.outcome === 'pass'
        ? undefined
        : { ...finding, healthy: healthy && exampleOf(healthy), degraded: exampleOf(example) },
  };
}
