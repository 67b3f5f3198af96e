import { sumOf } from '../../base/arrays.js';
import type { CatalogColumn, ForeignKey } from '../../schemas/catalog.js';
import { COLUMN_KINDS, type Value } from '../../schemas/dataset.js';
import { type GeneratorSpec, kindsIn } from '../../schemas/generators.js';
import { columnProfileFor } from '../../schemas/profile.js';
import type { ColumnProfile } from '../../schemas/table-profile.js';
import { choicesOf } from '../../values/generators.js';
import { toValue } from '../../values/limits.js';
import { type PopularityCurve, rowsUpTo } from '../../values/popularity.js';
import type { ColumnPlan } from '../blueprint.js';
import { allows, type Domain } from './domain.js';
import { type Draft, domainIn, overrideOf } from './draft.js';

// Makes a column follow a profile, as far as the config and the constraints allow.

type Changes = Partial<Pick<ColumnPlan, 'generator' | 'traits'>>;

/** Generated ids are UUIDs unless the real ones are shorter than this. */
const MIN_UUID_WIDTH = 32;

/** The profile of the column that holds a link's key. */
export function linkProfileOf({ profile, links, owner }: Draft, key: ForeignKey): ColumnProfile | undefined {
  const isOnly = key !== owner && links.filter((link) => link !== owner).length === 1;
  const column = key.columns.at(-1 - (key.copiedColumnCount ?? 0)) ?? '';
  return profile && columnProfileFor(profile, column, isOnly)?.[1];
}

/** `items` is the number of items in the profile, including those that have no rows. */
export function curveOf({ ranks, distinct = 0 }: ColumnProfile, items = distinct): PopularityCurve | undefined {
  return ranks?.map(([rank, rows]) => [rank / Math.max(items, distinct), rows]);
}

/** Gives the listed values the shares of the commonest ranks, in their order. */
function rankedChoice(values: (Value | undefined)[], profile: ColumnProfile): GeneratorSpec | undefined {
  const { distinct = 1 } = profile;
  const curve = curveOf(profile) ?? [];
  const shareOf = (rank: number): number => rowsUpTo(curve, (rank + 1) / distinct) - rowsUpTo(curve, rank / distinct);
  const weights = values.flatMap((value, rank) =>
    value === undefined || value === null ? [] : [[value, shareOf(rank)] as const],
  );
  return sumOf(weights, ([, weight]) => weight) > 0 ? { choice: Object.fromEntries(weights) } : undefined;
}

/** The value for each rank: the one that the profile kept, or else the next that the schema or a query names. */
function literalsOf(
  { generator, type }: ColumnPlan,
  domain: Domain,
  { values = [] }: ColumnProfile,
): (Value | undefined)[] {
  const allowed = (literal: Parameters<typeof toValue>[0]): Value | undefined => {
    const value = toValue(literal, type) ?? undefined;
    return value !== undefined && allows(domain, value) && (type !== 'integer' || Number.isInteger(value))
      ? value
      : undefined;
  };
  const kept = values.map(allowed);
  const named = (choicesOf(generator) ?? [])
    .toSorted(([, a], [, b]) => b - a)
    .flatMap(([literal]) => allowed(literal) ?? [])
    .filter((value) => !kept.includes(value));
  return [...kept.map((value) => value ?? named.shift()), ...named];
}

function poolOf(plan: ColumnPlan, domain: Domain, profile: ColumnProfile): NonNullable<ColumnPlan['traits']>['pool'] {
  const { distinct: size, repeats } = profile;
  const curve = curveOf(profile);
  // A made-up value could be one that a constraint excludes.
  if (!size || !curve || domain.excluded.some((value) => value !== '')) return undefined;
  return { size, curve, repeats, literals: literalsOf(plan, domain, profile) };
}

function numberChanges(plan: ColumnPlan, domain: Domain, profile: ColumnProfile, isFromQuery: boolean): Changes {
  const { quantiles, decimals, values, isKey } = profile;
  if (domain.values || values) {
    const generator = rankedChoice(literalsOf(plan, domain, profile), profile);
    return generator ? { generator } : {};
  }
  if (quantiles && domain.excluded.length === 0)
    return { generator: { uniform: { min: 1, max: 1000 }, decimals }, traits: { quantiles } };
  // Without the real numbers, only the range that init chose is known to pass the query's condition.
  if (isFromQuery && !choicesOf(plan.generator)) return {};
  return { traits: { isKey, pool: poolOf(plan, domain, profile) } };
}

function textChanges(plan: ColumnPlan, domain: Domain, profile: ColumnProfile, isFromQuery: boolean): Changes {
  const { widths, isKey } = profile;
  if (domain.values) return { generator: rankedChoice(literalsOf(plan, domain, profile), profile) ?? plan.generator };
  const isListed = choicesOf(plan.generator) !== undefined;
  const pool = poolOf(plan, domain, profile);
  if (!pool && isListed && profile.values) {
    // A constraint excludes some value. The other values that the profile kept take its share.
    const kept = profile.values.map((value) =>
      typeof value === 'string' && allows(domain, value) ? value : undefined,
    );
    return { generator: rankedChoice(kept, profile) ?? plan.generator };
  }
  if (domain.json || (isListed && (!pool || domain.patterns.length > 0)) || (isFromQuery && !isListed)) return {};
  const width = widths?.[Math.floor(widths.length / 2)] ?? MIN_UUID_WIDTH;
  const isFree = domain.patterns.length === 0;
  if (
    isKey &&
    isFree &&
    plan.generator.uuid &&
    width < MIN_UUID_WIDTH &&
    width >= domain.minLength &&
    width <= domain.maxLength
  )
    return { generator: { sequence: { digits: width } }, traits: { isKey, pool } };
  const generator = isListed ? { faker: 'word.noun' } : plan.generator;
  const isProse = isFree && generator.faker !== undefined && !/internet\./.test(generator.faker);
  return { generator, traits: { isKey, pool, widths: isProse ? widths : undefined } };
}

function sizeChanges(
  { generator }: ColumnPlan,
  column: CatalogColumn,
  domain: Domain,
  { widths, elements }: ColumnProfile,
): Changes {
  const within = (size: number): number => Math.round(Math.max(domain.minLength, Math.min(size, domain.maxLength)));
  if (elements !== undefined && generator.embedding && !column.length)
    return { generator: { embedding: within(elements) } };
  if (elements !== undefined && generator.array)
    return { generator: { array: { ...generator.array, min: within(elements / 2), max: within(1.5 * elements) } } };
  if (widths && generator.bytes !== undefined)
    return { generator: { bytes: within(sumOf(widths, Number) / widths.length) } };
  return widths && generator.object && column.type === 'json' ? { traits: { widths } } : {};
}

function valueChanges(
  plan: ColumnPlan,
  column: CatalogColumn,
  domain: Domain,
  profile: ColumnProfile,
  isFromQuery: boolean,
): Changes {
  const { type } = plan;
  const { trueShare } = profile;
  if (column.array || column.vector || type === 'json' || type === 'bytes')
    return isFromQuery ? {} : sizeChanges(plan, column, domain, profile);
  if (type === 'boolean')
    return trueShare !== undefined && domain.values?.length === 2
      ? { generator: { choice: { true: trueShare, false: 1 - trueShare } } }
      : {};
  if (type === 'integer' || type === 'real') return numberChanges(plan, domain, profile, isFromQuery);
  if (type === 'text' && !column.pattern) return textChanges(plan, domain, profile, isFromQuery);
  return type === 'uuid' ? { traits: { pool: poolOf(plan, domain, profile) } } : {};
}

/** Takes the plan that the config and the schema give a column which is not a foreign key. */
export function followProfile(draft: Draft, column: CatalogColumn, plan: ColumnPlan): ColumnPlan {
  const [, profile] = (draft.profile && columnProfileFor(draft.profile, column.name)) ?? [];
  if (!profile) return plan;
  const spec = overrideOf(draft, column.name);
  const domain = domainIn(draft, column.name);
  const hasGenerator = kindsIn(spec, COLUMN_KINDS).length > 0;
  if (hasGenerator && !spec.guess) {
    // A list without weights says only which values there are. The profile then says how common each one is.
    const listed =
      Array.isArray(spec.choice) && !spec.choice.includes(null) && spec.choice.length <= (profile.distinct ?? 0);
    const values =
      listed && !column.array && /^(text|integer|real)$/.test(plan.type)
        ? (choicesOf(spec) ?? []).map(([value]) => String(value))
        : [];
    return { ...plan, generator: rankedChoice(values, profile) ?? plan.generator };
  }
  const followsNulls = domain.nulls === 'may' && (spec.nulls === undefined || spec.guess) && !spec.when;
  return {
    ...plan,
    nulls: followsNulls ? profile.nulls : plan.nulls,
    ...valueChanges(plan, column, domain, profile, hasGenerator),
  };
}
