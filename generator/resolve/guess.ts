import { sumOf } from '../../base/arrays.js';
import type { CatalogColumn } from '../../schemas/catalog.js';
import { isTime, type Value } from '../../schemas/dataset.js';
import type { GeneratorSpec, Literal } from '../../schemas/generators.js';
import { choicesOf } from '../../values/generators.js';
import { HISTORY_DAYS } from '../../values/limits.js';
import { nounOf, snakeCase } from '../names.js';
import { allows, type Domain, patternWithin } from './domain.js';
import type { Hints } from './hints.js';
import { between, EMAIL, EMAIL_PATTERN, faker, matchRule, NUMBER_RULES, TEXT_RULES } from './name-rules.js';

// Guesses a realistic generator for a column from its name, type and constraints.

const OBJECT: GeneratorSpec = {
  object: { source: { choice: ['web', 'ios', 'android'] }, label: faker('word.noun'), version: { zipf: { max: 9 } } },
};
const EMBEDDING = /(embedding|vector|emb|vec)s?$/;
const EMBEDDING_DIMENSIONS = 32;
export const BIRTH = /birth|dob$/i;

/** The range in which most of a generator's numbers fall. */
function typicalRangeOf({ uniform, logNormal, exponential, zipf }: GeneratorSpec): [number, number] {
  if (logNormal) return [Math.exp(logNormal.mu - 2 * logNormal.sigma), Math.exp(logNormal.mu + 3 * logNormal.sigma)];
  return uniform
    ? [uniform.min, uniform.max]
    : [zipf || exponential ? 1 : 0, zipf?.max ?? 5 * (exponential?.mean ?? 0.2)];
}

/**
 * Builds a weighted choice. Most rows get the column's default, and the values in partial indexes are common. `others`
 * are the values and weights that would be guessed without those hints.
 */
function weightedChoice(
  column: CatalogColumn,
  others: [Value, number][],
  { defaultValue, indexed }: Hints,
): GeneratorSpec {
  const isFlag =
    new Set([defaultValue ?? 0, ...indexed, ...others.map(([value]) => value)]).size === 2 && column.type !== 'text';
  const rest = others.filter(([value]) => value !== defaultValue && !indexed.includes(value));
  const common = indexed.filter((value) => value !== defaultValue);
  const hasHint = defaultValue !== undefined || common.length > 0;
  const restWeight = hasHint ? (isFlag ? 1 : 6) / sumOf(rest, ([, weight]) => weight) : 1;
  const weights: [Value, number][] = [
    ...(defaultValue === undefined ? [] : [[defaultValue, 19] as [Value, number]]),
    ...common.map((value): [Value, number] => [value, 12 / common.length]),
    ...rest.map(([value, weight]): [Value, number] => [value, weight * restWeight]),
  ];
  return { choice: Object.fromEntries(weights.map(([value, weight]) => [literalOf(value, column), weight])) };
}

/** An integer with a default of 0 or 1 is treated as a flag or an enum, unless its name says that it is an amount. */
function guessNumberChoice(
  name: string,
  column: CatalogColumn,
  domain: Domain,
  hints: Hints,
): GeneratorSpec | undefined {
  const usual = matchRule(NUMBER_RULES, name);
  const listed = usual && choicesOf(usual);
  const hasHint =
    hints.indexed.length > 0 ||
    hints.defaultValue === 0 ||
    hints.defaultValue === 1 ||
    (listed && hints.defaultValue !== undefined);
  if (column.type !== 'integer' || hints.isInKey || !hasHint || (usual && !listed)) return undefined;
  const others = (
    listed ?? [
      [0, 1],
      [1, 1],
    ]
  ).map(([value, weight]): [Value, number] => [Number(value), Number(weight)]);
  return weightedChoice(
    column,
    others.filter(([value]) => allows(domain, value)),
    hints,
  );
}

function guessNumber(name: string, { type }: CatalogColumn, domain: Domain): GeneratorSpec {
  const { min, max } = domain;
  const share = type === 'real' && /(score|probability|ratio|share|confidence|weight|discount)$/.test(name);
  const usual = share ? { ...between(0, 1), decimals: 4 } : (matchRule(NUMBER_RULES, name) ?? between(1, 1000));
  const listed = choicesOf(usual);
  if (listed?.every(([value]) => allows(domain, Number(value)))) return usual;
  const [low, high] = typicalRangeOf(usual);
  const decimals = usual.decimals ?? (/lat|lo?ng?/.test(name) ? 5 : 2);
  if (!listed && min <= low && high <= max) return { ...usual, decimals };
  // The usual distribution would pile up at a limit of the domain. Use a uniform range within the domain instead, with
  // positive numbers if possible.
  const from = max > 0 && low >= 0 ? Math.max(min, 0) : Math.max(min, Math.min(low, max - (high - low)));
  const to = Math.min(max, from + (max - from > 1000 ? high - low : 1000));
  return { ...between(from, to), decimals: to - from < 1 ? 6 : decimals };
}

function guessText(name: string, column: CatalogColumn, domain: Domain, hints: Hints): GeneratorSpec {
  if (column.pattern) return { pattern: column.pattern };
  const usual = /uuid/i.test(column.default ?? '') ? { uuid: true as const } : matchRule(TEXT_RULES, name);
  if (domain.patterns.length > 0)
    return {
      pattern: patternWithin(domain, EMAIL.test(name) ? [EMAIL_PATTERN] : usual?.pattern ? [usual.pattern] : []),
    };
  if (usual?.uuid && domain.maxLength === 32 && !domain.letterCase)
    return { pattern: '[0-9a-f]{12}4[0-9a-f]{3}[89ab][0-9a-f]{15}' };
  // The default and the indexed values are the only ones that the application is known to use.
  const indexed = hints.isInKey && !usual?.choice ? [] : hints.indexed;
  const known = [hints.defaultValue ?? [], ...indexed].flat().map(String);
  if (hints.defaultValue !== undefined && indexed.length === 0 && !usual) return { value: hints.defaultValue };
  if (usual?.choice || indexed.length > 0) {
    const isUpper =
      known.length > 0 && known.every((value) => value !== value.toLowerCase() && value === value.toUpperCase());
    const others = (choicesOf(usual ?? {}) ?? [['other', 1]])
      .map(([value, weight]): [Value, number] => [
        isUpper ? String(value).toUpperCase() : String(value),
        Number(weight),
      ])
      .filter(([value]) => allows(domain, value));
    if (others.length + known.length > 1) return weightedChoice(column, others, { ...hints, indexed });
  } else if (
    usual?.uuid
      ? domain.minLength <= 36 && domain.maxLength >= 36
      : usual?.faker || (usual?.pattern && patternWithin(domain, [usual.pattern]))
  ) {
    return usual?.faker === 'location.country' && domain.maxLength < 4
      ? faker('location.countryCode')
      : (usual as GeneratorSpec);
  }
  const code = usual?.pattern !== undefined || usual?.uuid || domain.maxLength < 4;
  return code && domain.maxLength > 0 && patternWithin(domain, ['[A-Z0-9]+'])
    ? { pattern: '[A-Z0-9]+' }
    : faker('word.noun');
}

/** Converts a value to the literal that a config would use for it. */
function literalOf(value: Value, { type }: CatalogColumn): Literal {
  if (typeof value !== 'number' || !(isTime(type) || type === 'time')) return value;
  return new Date(value).toISOString().slice(type === 'time' ? 11 : 0);
}

const USUALLY_TRUE = /(?<!in|un|de)(active|enabled|verified|confirmed|visible|published|open)/;
const RARELY_TRUE =
  /delet|ban|block|admin|archiv|disabl|staff|super|hidden|mute|remov|spam|nsfw|suspend|locked|inactive|deactiv|cancel|revok|refund/;

function guessScalar(name: string, column: CatalogColumn, domain: Domain, hints: Hints): GeneratorSpec {
  const { type } = column;
  if (type === 'boolean' && domain.values?.length === 2) {
    const own = name.slice(name.lastIndexOf('.'));
    const odds = USUALLY_TRUE.test(own) ? 9 : RARELY_TRUE.test(own) ? 0.05 : 1;
    // If both values have a partial index, the indexes do not show which value is more common.
    return weightedChoice(
      column,
      [
        [1, odds],
        [0, 1],
      ],
      hints.indexed.length === 2 ? { ...hints, indexed: [] } : hints,
    );
  }
  // Earlier values in a list get more weight, because schemas tend to list the common values first.
  if (domain.values)
    return weightedChoice(
      column,
      domain.values.map((value, index) => [value, 1 / (index + 1)]),
      hints,
    );
  if (type === 'json' || domain.json) {
    if (domain.json === 'array' || (!domain.json?.startsWith('o') && /tags|labels|list|ids$/.test(name)))
      return listOf(faker('word.noun'), domain);
    return OBJECT;
  }
  if (type === 'uuid') return { uuid: true };
  if (type === 'bytes') return { bytes: Math.max(domain.minLength, Math.min(16, domain.maxLength)) };
  if (type === 'time') return between(domain.min, domain.max);
  if (type === 'text') return guessText(name, column, domain, hints);
  if (!isTime(type)) return guessNumberChoice(name, column, domain, hints) ?? guessNumber(name, column, domain);
  const born = BIRTH.test(name) && domain.min < Date.UTC(1990, 0) && domain.max > Date.UTC(1960, 0);
  return born ? { between: { from: '1950-01-01', to: '2005-12-31' } } : { recent: { days: HISTORY_DAYS } };
}

function listOf(element: GeneratorSpec, { minLength, maxLength }: Domain): GeneratorSpec {
  const min = Math.min(Math.max(1, minLength), maxLength);
  return { array: { of: element, min, max: Math.min(maxLength, min + 3) } };
}

/** Chooses a generator for a column that the config does not describe. */
export function guessGenerator(table: string, column: CatalogColumn, domain: Domain, hints: Hints): GeneratorSpec {
  const name = `${nounOf(table)}.${snakeCase(column.name)}`;
  const holdsNumbers = column.array
    ? column.type === 'real'
    : column.type === 'json' || (column.type === 'text' && domain.maxLength > 1000);
  if (column.vector || (holdsNumbers && EMBEDDING.test(name) && domain.json !== 'object'))
    return {
      embedding: Math.min(
        domain.maxLength,
        Math.max(domain.minLength, column.vector && column.length ? 0 : EMBEDDING_DIMENSIONS),
      ),
    };
  if (!column.array) return guessScalar(name, column, domain, hints);
  return listOf(
    guessScalar(
      name.replace(/s$/, ''),
      column,
      { ...domain, minLength: 0, maxLength: column.length ?? Infinity },
      { indexed: [], isInKey: false },
    ),
    domain,
  );
}
