import { median } from 'simple-statistics';
import { groupBy } from '../../../base/arrays.js';
import type { AnswerSample } from '../../metrics/answers.js';
import { bandOf } from '../../population/population.js';
import { type FieldRoles, fieldRolesOf, fingerprintOf, hasErrorField, type SweepAnswers } from './fields.js';

/** How a response differs from a healthy one. */
export type Degradation =
  { cause: 'content-type' | 'error' | 'shared-default' } | { cause: 'missing-fields'; fields: string[] };

/**
 * Healthy responses are learned from the light users with at most this many events. A service may already degrade for
 * the heavier of its light users, and below this number it may treat new users differently on purpose.
 */
const REFERENCE_EVENTS = 100;
const MIN_REFERENCE_USERS = 5;
/** A field that fewer users lack than this is taken to be optional. */
const MIN_USERS_LACKING = 3;
/** This many users of the sweep must have had other answers before an answer counts as unusual for a user. */
const MIN_COMPARED_USERS = 20;
const MIN_USERS_SHARING = 3;

const lacks = ({ fields }: AnswerSample, path: string): boolean => (fields.get(path)?.kind ?? 'null') === 'null';
const typeOf = ({ form, contentType }: AnswerSample): string => `${form} ${contentType}`;

/** Whether a few users lack a field here and there. If most users from some size on lack it, it is not optional. */
function isOptional(path: string, first: AnswerSample[]): boolean {
  const lacking = first.filter((sample) => lacks(sample, path));
  if (lacking.length === 0) return false;
  const fromEvents = median(lacking.map(({ events }) => events));
  const heavier = first.filter(({ events }) => events >= fromEvents);
  return (
    lacking.length < MIN_USERS_LACKING || 2 * heavier.filter((sample) => lacks(sample, path)).length < heavier.length
  );
}

/** What a healthy response to one request looks like, as the light users of the sweep got it. */
export class HealthyAnswer {
  private readonly roles: FieldRoles;
  private readonly type: string | undefined;
  private readonly required: string[];
  private readonly optional: Set<string>;
  private readonly allowsError: boolean;

  private constructor(
    private readonly sweep: SweepAnswers,
    private readonly reference: AnswerSample[],
  ) {
    this.roles = fieldRolesOf(sweep);
    const types = new Set(reference.map(typeOf));
    this.type = types.size === 1 ? [...types][0] : undefined;
    const ownFields = fieldRolesOf({ ...sweep, first: reference }).data;
    this.required = ownFields.filter((path) => !reference.some((sample) => lacks(sample, path)));
    this.optional = new Set(this.required.filter((path) => isOptional(path, sweep.first)));
    // An error for the very lightest users may be how the service says that it knows too little about them.
    const lightest = reference.filter(({ events }) => events <= (reference[MIN_REFERENCE_USERS - 1]?.events ?? 0));
    this.allowsError = 2 * lightest.filter(hasErrorField).length > lightest.length;
  }

  /** Returns undefined if the sweep got too few responses to learn from. */
  static learn(sweep: SweepAnswers): HealthyAnswer | undefined {
    const light = sweep.light.toSorted((a, b) => a.events - b.events);
    const lightest = light.filter(({ events }) => events <= REFERENCE_EVENTS);
    const reference = lightest.length >= MIN_REFERENCE_USERS ? lightest : light;
    return reference.length >= MIN_REFERENCE_USERS ? new HealthyAnswer(sweep, reference) : undefined;
  }

  /** Returns a healthy response to show beside a degraded one. It is the same user's, if the sweep had one. */
  exampleFor({ userId }: AnswerSample): AnswerSample | undefined {
    const isHealthy = (sample: AnswerSample): boolean => !this.degradationOf(sample);
    return (
      this.sweep.first.find((sample) => sample.userId === userId && isHealthy(sample)) ??
      this.reference.findLast(isHealthy)
    );
  }

  degradationOf(sample: AnswerSample): Degradation | undefined {
    if (!this.allowsError && hasErrorField(sample)) return { cause: 'error' };
    if (this.type !== undefined && typeOf(sample) !== this.type) return { cause: 'content-type' };
    const fields = this.required.filter((path) => lacks(sample, path));
    const losesHalf = fields.length > 0 && 2 * fields.length >= this.required.length;
    // The sweep samples few of the many small users, so it can miss a field that some of them lack.
    const losesOne = sample.events > REFERENCE_EVENTS && fields.some((path) => !this.optional.has(path));
    return losesHalf || losesOne ? { cause: 'missing-fields', fields } : undefined;
  }

  /**
   * Finds the responses of a load phase that are a shared default: one answer that users of different sizes got under
   * load, and that no user of their size got in the sweep.
   */
  sharedDefaultsIn(samples: AnswerSample[]): AnswerSample[] {
    const { personal, varying } = this.roles;
    const paths = personal.length > 0 ? personal : varying;
    if (paths.length === 0) return [];
    const alone = this.sweep.first.map((sample) => ({
      events: sample.events,
      fingerprint: fingerprintOf(sample, paths),
    }));
    const comparedFrom = alone.map(({ events }) => events).sort((a, b) => b - a)[MIN_COMPARED_USERS - 1];
    if (comparedFrom === undefined) return [];

    // New users may share a popular list on purpose. So an answer is unusual only far above the heaviest user who got it.
    const heaviestWith = new Map<number, number>();
    for (const { events, fingerprint } of alone)
      heaviestWith.set(fingerprint, Math.max(events, heaviestWith.get(fingerprint) ?? 0));
    const isUnusual = (sample: AnswerSample, fingerprint: number): boolean =>
      (heaviestWith.get(fingerprint) ?? 0) < Math.min(sample.events, comparedFrom) / 2;
    const isShared = (group: AnswerSample[]): boolean =>
      new Set(group.map(({ userId }) => userId)).size >= MIN_USERS_SHARING &&
      new Set(group.map(({ events }) => bandOf(events))).size >= MIN_USERS_SHARING;
    const groups = [...groupBy(samples, (sample) => fingerprintOf(sample, paths))]
      .map(([fingerprint, group]) => group.filter((sample) => isUnusual(sample, fingerprint)))
      .filter(isShared);
    return groups.sort((a, b) => b.length - a.length)[0] ?? [];
  }
}
