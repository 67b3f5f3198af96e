import { at, groupBy } from '../../../base/arrays.js';
import type { AnswerSample } from '../../metrics/answers.js';
import { shareInterval } from '../../metrics/statistics/binomial.js';
import { bandOf } from '../../population/population.js';
import { abnormalBandsOf } from './bands.js';
import { type FieldRoles, fieldRolesOf, nullShareOf, type SweepAnswers } from './fields.js';

/** How a response differs from a healthy one. */
export type Degradation =
  { cause: 'content-type' | 'error' | 'shared-default' } | { cause: 'missing-fields'; fields: string[] };

/**
 * Healthy responses are learned from the light users with at most this many events. A service may already degrade for
 * the heavier of its light users.
 */
const REFERENCE_EVENTS = 100;
const MIN_REFERENCE_USERS = 5;
/** A group of users "usually" has something if this share of it does. A few users may be missing from any store. */
const USUAL_SHARE = 0.8;
/** A list lacks values if its share of nulls is this much above the usual one. */
const MORE_NULLS = 0.1;

/** A field that the light users usually have, from some size on. */
interface ExpectedField {
  path: string;
  fromEvents: number;
  /** The share of nulls that is normal within the field. It is above zero only for a list. */
  nullShare: number;
  /** Whether the heaviest reference users have it. Otherwise it may be meant for new users only. */
  isLasting: boolean;
  /** The highest share of users who may lack it in a healthy service. */
  normalShare: number;
}

const typeOf = ({ form, contentType }: AnswerSample): string => `${form} ${contentType}`;
const isUsual = (group: AnswerSample[], test: (sample: AnswerSample) => boolean): boolean =>
  group.filter(test).length >= USUAL_SHARE * group.length;

const lacks = (sample: AnswerSample, path: string, usualNulls: number): boolean =>
  nullShareOf(sample, path) > Math.min(0.99, usualNulls + MORE_NULLS);

/** Returns the upper bound of the share of users who pass a test, or zero if none of them does. */
function highestShare(users: AnswerSample[], test: (sample: AnswerSample) => boolean): number {
  const count = users.filter(test).length;
  return count === 0 ? 0 : shareInterval(count, users.length).high;
}

/** Cuts samples into bands, lightest first. A band with too few users is joined to the band before it. */
function referenceBands(sorted: AnswerSample[]): AnswerSample[][] {
  const bands: AnswerSample[][] = [];
  for (const band of groupBy(sorted, ({ events }) => bandOf(events)).values()) {
    const last = bands.at(-1);
    if (last && Math.min(last.length, band.length) < MIN_REFERENCE_USERS) last.push(...band);
    else bands.push(band);
  }
  return bands;
}

function expectedField(path: string, bands: AnswerSample[][]): ExpectedField[] {
  const usualNulls = bands.map((band) => {
    const shares = band.map((sample) => nullShareOf(sample, path)).sort((a, b) => a - b);
    return at(shares, Math.ceil(USUAL_SHARE * shares.length) - 1);
  });
  const nullShare = Math.min(...usualNulls);
  if (nullShare === 1) return [];
  const from = at(bands, usualNulls.indexOf(nullShare));
  // Within the first band that has the field, it may start at some number of events.
  const lacking = from.findLast((sample) => nullShareOf(sample, path) > nullShare);
  const fromEvents = lacking ? at(from, from.length - 1).events + 1 : at(from, 0).events;
  // Chance decides which bands "usually" have an optional field. So its normal share comes from all that mostly have it.
  const isLacking = (sample: AnswerSample): boolean => lacks(sample, path, nullShare);
  const users = bands.filter((band) => 2 * band.filter(isLacking).length < band.length).flat();
  const isLasting = usualNulls.at(-1) === nullShare;
  return [{ path, fromEvents, nullShare, isLasting, normalShare: highestShare(users, isLacking) }];
}

/**
 * Names the parts of a flaw: its cause, or each field that is missing. Each part has its own normal share, so that an
 * optional field neither counts as a fault nor hides the loss of another field.
 */
function partsOf(flaw: Degradation | undefined): string[] {
  if (!flaw) return [];
  return flaw.cause === 'missing-fields' ? flaw.fields.map(fieldPart) : [flaw.cause];
}

const fieldPart = (path: string): string => `field:${path}`;

/** What a healthy response to one request looks like, as the light users of the sweep got it. */
export class HealthyAnswer {
  readonly roles: FieldRoles;
  private readonly type: string | undefined;
  private readonly expected: ExpectedField[];
  /** An error counts from this many events on. Below it, an error may be how the service says that a user is new. */
  private readonly errorsCountFrom: number;
  /** The first response that each user got in the sweep. */
  readonly firstByUser: Map<string, AnswerSample>;
  /** For each part of a flaw, the highest share of users who have it in a healthy service. */
  private readonly normalShares: Map<string, number>;

  private constructor(
    readonly sweep: SweepAnswers,
    private readonly reference: AnswerSample[],
  ) {
    const bands = referenceBands(reference);
    this.roles = fieldRolesOf(sweep);
    this.firstByUser = new Map(sweep.first.map((sample) => [sample.userId, sample]));
    const types = new Set(reference.map(typeOf));
    this.type = types.size === 1 ? [...types][0] : undefined;
    const lastingData = fieldRolesOf({ ...sweep, first: reference }).data.filter(
      (path) => !this.roles.vanishing.includes(path),
    );
    this.expected = lastingData.flatMap((path) => expectedField(path, bands));
    const firstWithoutErrors = bands.find((band) => isUsual(band, ({ hasError }) => !hasError));
    this.errorsCountFrom = firstWithoutErrors?.[0]?.events ?? Number.POSITIVE_INFINITY;

    const healthyUsers = bands.filter((band) => isUsual(band, (sample) => !this.flawOf(sample))).flat();
    this.normalShares = new Map([
      ['error', highestShare(healthyUsers, (sample) => this.flawOf(sample)?.cause === 'error')],
      ...this.expected.map(({ path, normalShare }): [string, number] => [fieldPart(path), normalShare]),
    ]);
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
    const own = this.firstByUser.get(userId);
    return own && !this.flawOf(own) ? own : this.reference.findLast((sample) => !this.flawOf(sample, true));
  }

  /**
   * Judges responses of the sweep. Scattered users may lack fields in a healthy service too, so a response counts only
   * if its band, or all the bands from it upwards, have clearly more flaws than is normal.
   */
  degradedInSweep(samples: AnswerSample[]): [AnswerSample, Degradation][] {
    const flaws = new Map(this.sweep.first.map((sample) => [sample, this.flawOf(sample)]));
    const usersByPart = groupBy(
      [...flaws].flatMap(([sample, flaw]) => partsOf(flaw).map((part) => ({ part, sample }))),
      ({ part }) => part,
    );
    const abnormalBands = new Map(
      [...usersByPart].map(([part, users]) => {
        const flawed = new Map(users.map(({ sample }) => [sample, this.isGross(flaws.get(sample))]));
        return [part, abnormalBandsOf(this.sweep.first, flawed, this.normalShares.get(part) ?? 0)];
      }),
    );
    return samples.flatMap((sample) => {
      const flaw = this.flawOf(sample);
      const isAbnormal = partsOf(flaw).some((part) => abnormalBands.get(part)?.includes(bandOf(sample.events)));
      return flaw && isAbnormal ? [[sample, flaw]] : [];
    });
  }

  /**
   * Judges a response under load. If the sweep requested the same user, their own first response is the standard. For
   * any other user, only a flaw that no reference user had counts.
   */
  degradationUnderLoad(sample: AnswerSample): Degradation | undefined {
    const alone = this.firstByUser.get(sample.userId);
    const flaw = this.flawOf(sample, alone !== undefined);
    if (!flaw) return undefined;
    if (!alone) return partsOf(flaw).some((part) => !this.normalShares.get(part)) ? flaw : undefined;
    const before = this.flawOf(alone, true);
    if (!before) return flaw;
    const isWorse = this.isGross(flaw) && !this.isGross(before);
    return isWorse ? flaw : undefined;
  }

  private isGross(flaw: Degradation | undefined): boolean {
    if (!flaw) return false;
    return (
      flaw.cause !== 'missing-fields' ||
      2 * flaw.fields.length >= this.expected.filter(({ isLasting }) => isLasting).length
    );
  }

  /**
   * Says how a response differs from the usual one. The sweep samples few of the many small users, so it can miss a
   * field that some of them lack. For those users one missing field counts only with `isStrict`.
   */
  private flawOf(sample: AnswerSample, isStrict = false): Degradation | undefined {
    if (sample.hasError && sample.events >= this.errorsCountFrom) return { cause: 'error' };
    if (this.type !== undefined && typeOf(sample) !== this.type) return { cause: 'content-type' };
    const isLacking = ({ path, nullShare }: ExpectedField): boolean => lacks(sample, path, nullShare);
    const applicable = this.expected.filter(({ fromEvents }) => sample.events >= fromEvents);
    const lasting = applicable.filter(({ isLasting }) => isLasting);
    const lacking = lasting.filter(isLacking);
    const losesHalf = lacking.length > 0 && 2 * lacking.length >= lasting.length;
    if (losesHalf || (lacking.length > 0 && (isStrict || sample.events > REFERENCE_EVENTS)))
      return { cause: 'missing-fields', fields: lacking.map(({ path }) => path) };
    // Fields that only lighter users have may be replaced by others. But they must not just vanish.
    const hasData = this.roles.varying.some((path) => nullShareOf(sample, path) < 1);
    const lostAll = !hasData && applicable.some((field) => this.roles.varying.includes(field.path) && isLacking(field));
    return lostAll
      ? { cause: 'missing-fields', fields: applicable.filter(isLacking).map(({ path }) => path) }
      : undefined;
  }
}
