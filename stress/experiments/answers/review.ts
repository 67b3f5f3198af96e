import { groupBy } from '../../../base/arrays.js';
import type { NoAnswerCause } from '../../../schemas/advice.js';
import type { AnswerSample } from '../../metrics/answers.js';
import type { Recorder } from '../../metrics/recorder.js';
import { sharedDefaultsIn } from './defaults.js';
import type { SweepAnswers } from './fields.js';
import { type Degradation, HealthyAnswer } from './healthy.js';
import { hasVaryingAnswers, namesItsUser, noAnswerCause } from './real.js';

/** A user without events may get nulls or a default on purpose, so no check looks at such a user's responses. */
export function answersIn({ details }: Recorder): AnswerSample[] {
  return details.answers.samples.filter(({ events }) => events > 0);
}

/** Judges responses against what the light users of the sweep got. Each named request is judged by itself. */
export class AnswerReview {
  /** The response to each user's first request in the sweep. */
  readonly first: AnswerSample[];
  readonly repeats: AnswerSample[];
  private readonly byRequest: SweepAnswers[];
  private readonly healthy = new Map<string, HealthyAnswer | undefined>();

  constructor(recorders: Record<'light' | 'heavy' | 'repeat', Recorder>) {
    const light = answersIn(recorders.light);
    this.first = [...light, ...answersIn(recorders.heavy)];
    this.repeats = answersIn(recorders.repeat);
    this.byRequest = [...groupBy(this.first, ({ request }) => request)].map(([name, first]) => {
      const isOwn = ({ request }: AnswerSample): boolean => request === name;
      const answers = { first, repeats: this.repeats.filter(isOwn), light: light.filter(isOwn) };
      this.healthy.set(name, HealthyAnswer.learn(answers));
      return answers;
    });
  }

  /** Returns the cause and an example if some request gave no user a real answer. */
  missingAnswers(): { cause: NoAnswerCause; example: AnswerSample } | undefined {
    // Beside a request whose answers differ by user, another may well be the same for everyone, such as a catalogue.
    const mayBeShared = this.byRequest.some(hasVaryingAnswers);
    for (const answers of this.byRequest) {
      const cause = noAnswerCause(answers);
      const example = answers.light.at(-1) ?? answers.first[0];
      if (cause && example && !(mayBeShared && cause === 'same-for-everyone' && !namesItsUser(answers)))
        return { cause, example };
    }
    return undefined;
  }

  /** Returns the degraded responses among the samples. Only responses under load can be a shared default. */
  degradedAmong(samples: AnswerSample[], isUnderLoad: boolean): Map<AnswerSample, Degradation> {
    const degraded = new Map<AnswerSample, Degradation>();
    for (const [name, own] of groupBy(samples, ({ request }) => request)) {
      const healthy = this.healthy.get(name);
      if (!healthy) continue;
      if (!isUnderLoad) {
        for (const [sample, degradation] of healthy.degradedInSweep(own)) degraded.set(sample, degradation);
        continue;
      }
      for (const sample of sharedDefaultsIn(healthy, own)) degraded.set(sample, { cause: 'shared-default' });
      for (const sample of own) {
        const degradation = healthy.degradationUnderLoad(sample);
        if (degradation) degraded.set(sample, degradation);
      }
    }
    return degraded;
  }

  healthyExampleFor(sample: AnswerSample): AnswerSample | undefined {
    return this.healthy.get(sample.request)?.exampleFor(sample);
  }
}
