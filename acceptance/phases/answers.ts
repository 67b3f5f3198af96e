import { DEFAULT_DEGRADED_CHECK, judgeDegradedAnswers, judgeRealAnswers, REAL_ANSWERS } from '../checks/answers.js';
import { skipped } from '../checks/judge.js';
import type { GatePhase } from './phase.js';

/** Sends nothing. It judges the responses that the earlier phases sampled, against those of the sweep's light users. */
export const answersPhase: GatePhase = {
  names: ['answers'],
  kind: 'review',
  defaultChecks: ({ hasAnswers, namesUser }) => (hasAnswers && namesUser ? [DEFAULT_DEGRADED_CHECK] : []),
  addedChecks: { names: [REAL_ANSWERS], apply: () => false },
  async run({ run, checks, isSkipped }) {
    const review = run.answerReview;
    // Without the sweep, or without a success in it, nothing shows what a healthy response looks like.
    if (!review || review.first.length === 0)
      return { judge: (check) => skipped(check, { code: 'no-healthy-answers' }) };

    const real = isSkipped(REAL_ANSWERS) ? { check: skipped(REAL_ANSWERS) } : judgeRealAnswers(review);
    const loads = run.phases.filter(({ interleaved }) => !interleaved);
    const degraded = new Map(checks.map((check) => [check, judgeDegradedAnswers(check, review, loads)]));
    return {
      checksBefore: [real.check],
      judge: (check) => degraded.get(check)?.check,
      answers: [...degraded.values(), real].find(({ answers }) => answers)?.answers,
    };
  },
};
