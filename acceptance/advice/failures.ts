import { sumOf } from '../../base/arrays.js';
import type { Advice } from '../../schemas/advice.js';
import { DEGRADED } from '../../schemas/failures.js';
import type { CliffFigures, PhaseResult, Result } from '../../schemas/result.js';

export interface FailureCount {
  failure: string;
  count: number;
}

export function commonestFailure(phases: PhaseResult[]): FailureCount | undefined {
  const kinds = new Set(phases.flatMap(({ errors }) => Object.keys(errors)));
  const counts = [...kinds].map((failure) => ({ failure, count: countFailures(phases, failure) }));
  return counts.sort((a, b) => b.count - a.count)[0];
}

export function countFailures(phases: PhaseResult[], failure: string): number {
  return sumOf(phases, ({ errors }) => (Object.hasOwn(errors, failure) ? (errors[failure] ?? 0) : 0));
}

/** Returns the advice for a failure that does not depend on history, counted in one phase or else in the whole run. If only light users or only heavy users had it, the advice says so. */
export function allUsersFail(
  result: Pick<Result, 'phases' | 'failures'>,
  failure: string,
  phase?: PhaseResult,
): Advice {
  const phases = phase ? [phase] : result.phases;
  const firstTouches = result.phases.filter(({ name, sent }) => (name === 'light' || name === 'heavy') && sent > 0);
  const [only, other] = firstTouches.filter((one) => countFailures([one], failure) > 0);
  if (!phase && only && !other && firstTouches.length > 1) {
    const params = {
      failure,
      count: countFailures([only], failure),
      phase: only.name,
      example: exampleOf(result, failure),
    };
    return { code: 'fix-failures', params };
  }
  return {
    code: 'all-users-fail',
    params: {
      failure,
      count: countFailures(phases, failure),
      sent: sumOf(phases, ({ sent }) => sent),
      phase: phase?.name,
      example: exampleOf(result, failure),
    },
  };
}

export function adviseOnDegradedAnswers(answers: NonNullable<Result['answers']>, cliff?: CliffFigures): Advice {
  const { cause, fields, phase, degraded } = answers;
  const cliffEvents = phase === undefined && cliff?.failure === DEGRADED ? cliff.events : null;
  const fromEvents = cliffEvents ?? answers.fromEvents;
  return {
    code: 'fix-degraded-answers',
    params: { cause, fields, phase, fromEvents, example: degraded.body || undefined },
  };
}

/** Returns the service's own words for a kind of failure, if it sent any. */
export function exampleOf({ failures }: Pick<Result, 'failures'>, failure: string): string | undefined {
  return failures?.find(({ kind }) => kind === failure)?.detail || undefined;
}
