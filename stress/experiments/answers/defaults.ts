import { entryOf, groupBy } from '../../../base/arrays.js';
import { addToHash } from '../../../targets/answer.js';
import type { AnswerSample } from '../../metrics/answers.js';
import { bandOf } from '../../population/population.js';
import { namesTimeOrId } from './fields.js';
import type { HealthyAnswer } from './healthy.js';

// A shared default is one answer that users get under load in place of their own.

/** This many users must have got the same answer. */
const MIN_USERS = 3;
/** This many users of the sweep must have had other answers before an answer counts as unusual for a user. */
const MIN_COMPARED_USERS = 20;

const hashAt = ({ fields }: AnswerSample, path: string): number | undefined => fields.get(path)?.hash;

function fingerprintOf(sample: AnswerSample, paths: string[]): number {
  return paths.reduce((hash, path) => addToHash(hash, String(hashAt(sample, path))), 1);
}

function largest<T>(groups: Iterable<T[]>): T[] {
  return [...groups].reduce((a, b) => (b.length > a.length ? b : a), []);
}

/**
 * Returns a test for whether a response has values that no user of its size had in the sweep. New users may share a
 * popular list on purpose, so values are unusual only far above the heaviest user who had them.
 */
function unusualTest(first: AnswerSample[], paths: string[]): (sample: AnswerSample) => boolean {
  const comparedFrom = first.map(({ events }) => events).sort((a, b) => b - a)[MIN_COMPARED_USERS - 1] ?? 0;
  const heaviestWith = new Map<number, { events: number }>();
  for (const sample of first) {
    const heaviest = entryOf(heaviestWith, fingerprintOf(sample, paths), () => ({ events: 0 }));
    heaviest.events = Math.max(heaviest.events, sample.events);
  }
  return (sample) =>
    (heaviestWith.get(fingerprintOf(sample, paths))?.events ?? 0) < Math.min(sample.events, comparedFrom) / 2;
}

/** For a service that always gives a user the same answer: finds the values to which users' own values changed. */
function replacedAnswers({ roles, firstByUser, sweep }: HealthyAnswer, samples: AnswerSample[]): AnswerSample[] {
  const ownHash = (sample: AnswerSample, path: string): number | undefined =>
    hashAt(firstByUser.get(sample.userId) ?? sample, path);
  const defaults = new Map<string, number | undefined>();
  for (const path of roles.personal.filter((one) => !namesTimeOrId(one))) {
    const changed = samples.filter((sample) => hashAt(sample, path) !== ownHash(sample, path));
    const same = largest(groupBy(changed, (sample) => hashAt(sample, path)).values());
    const users = new Set(same.map(({ userId }) => userId)).size;
    const ownValues = new Set(same.map((sample) => ownHash(sample, path))).size;
    if (same[0] && users >= MIN_USERS && ownValues > 1 && 2 * same.length >= changed.length)
      defaults.set(path, hashAt(same[0], path));
  }
  const paths = [...defaults.keys()];
  const isUnusual = unusualTest(sweep.first, paths);
  const hasDefaults = (sample: AnswerSample): boolean =>
    paths.every((path) => hashAt(sample, path) === defaults.get(path));
  const wasReplaced = (sample: AnswerSample): boolean =>
    firstByUser.has(sample.userId)
      ? paths.some((path) => hashAt(sample, path) !== ownHash(sample, path))
      : isUnusual(sample);
  return paths.length === 0 ? [] : samples.filter((sample) => hasDefaults(sample) && wasReplaced(sample));
}

/** For a model that samples, a user has no own answer. So this finds one answer that users of many sizes got only under load. */
function repeatedAnswers({ roles, sweep }: HealthyAnswer, samples: AnswerSample[]): AnswerSample[] {
  const isUnusual = unusualTest(sweep.first, roles.varying);
  const same = largest(groupBy(samples.filter(isUnusual), (sample) => fingerprintOf(sample, roles.varying)).values());
  const bands = new Set(same.map(({ events }) => bandOf(events))).size;
  // Sampled answers also collide by chance, but then no one answer is as common as this.
  return bands >= MIN_USERS && same.length >= 0.03 * samples.length ? same : [];
}

/** Returns the responses of a load phase that are a shared default. */
export function sharedDefaultsIn(healthy: HealthyAnswer, samples: AnswerSample[]): AnswerSample[] {
  const { personal, varying } = healthy.roles;
  if (personal.length > 0) return replacedAnswers(healthy, samples);
  return varying.length > 0 ? repeatedAnswers(healthy, samples) : [];
}
