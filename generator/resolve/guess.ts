import { sumOf } from '../../base/arrays.js';
import type { CatalogColumn } from '../../schemas/catalog.js';
import { isTime, type Value } from '../../schemas/dataset.js';
import type { GeneratorSpec, Literal } from '../../schemas/generators.js';
import { choicesOf } from '../../values/generators.js';
import { HISTORY_DAYS } from '../../values/limits.js';
import { nounOf, snake } from '../names.js';
import { allows, type Domain, patternWithin } from './domain.js';
import type { Hints } from './hints.js';

// Believable values from a column's name, type and constraints. Each rule is tried on "table_noun.column_name".

type Rules = [RegExp, GeneratorSpec][];

const faker = (path: string): GeneratorSpec => ({ faker: path });
const between = (min: number, max: number): GeneratorSpec => ({ uniform: { min, max } });
const PEOPLE =
  'user|customer|member|person|employee|staff|author|actor|artist|client|patient|student|contact|profile|account';

const EMAIL = /mail(_address)?$/;
const EMAIL_PATTERN = '[a-z]{5}\\.[a-z]{7}@example\\.com';

const TEXT_RULES: Rules = [
  [EMAIL, faker('internet.exampleEmail')],
  [/[._](uuid|guid|id)$/, { uuid: true }],
  [/(first|given)_?name$/, faker('person.firstName')],
  [/(last|family|sur)_?name$/, faker('person.lastName')],
  [/(user_?name|login|handle|nick_?name|screen_name)$/, faker('internet.username')],
  [/(password|hash|digest|token|secret|salt|signature|checksum|_key)$/, { pattern: '[0-9a-f]{32}' }],
  [/(phone|fax|mobile)(_number)?$/, { pattern: '\\+1555\\d{7}' }],
  [/(url|uri|link|website|avatar|image|photo|picture)$/, { pattern: 'https://example\\.com/[a-z]{4}/[a-z0-9]{10}' }],
  [/[._]ip(_address)?$/, faker('internet.ipv4')],
  [/user_agent$/, faker('internet.userAgent')],
  [/country(\.|_)(code|iso)$/, faker('location.countryCode')],
  [/country(\.name)?$/, faker('location.country')],
  [/city(\.name)?$/, faker('location.city')],
  [/(address\.state|billing_state|province|region|district)$/, faker('location.state')],
  [/(zip|postal|post)_?(code)?$/, { pattern: '\\d{5}' }],
  [/(address|street|line)_?\d?$/, faker('location.streetAddress')],
  [/currency(.code)?$/, { choice: { USD: 6, EUR: 3, GBP: 1, INR: 1, JPY: 1 } }],
  [/(locale|lang|language)$/, { choice: { en: 6, de: 1, es: 1, fr: 1, ja: 1 } }],
  [/time_?zone$/, faker('location.timeZone')],
  [/((company|organi[sz]ation|vendor|brand|supplier|tenant)(.name)?|account\.name)$/, faker('company.name')],
  [new RegExp(`(full|display)_name$|(${PEOPLE})[._]name$|composer$`), faker('person.fullName')],
  [/(product|item)[._](name|title)$/, faker('commerce.productName')],
  [/(category|department|genre)(.name)?$/, faker('commerce.department')],
  [/[._]role$/, { choice: { member: 8, editor: 2, admin: 1 } }],
  [/provider$/, { choice: { email: 5, google: 3, apple: 1, github: 1 } }],
  [/(content|mime|media)_type$/, { choice: { 'image/jpeg': 5, 'image/png': 3, 'application/pdf': 1 } }],
  [/file_?name$/, faker('system.commonFileName')],
  [/[._](status|state)$/, { choice: { active: 6, completed: 3, pending: 2, cancelled: 1 } }],
  [/(event[._](type|name)|action)$/, { choice: { view: 45, click: 25, add_to_cart: 12, purchase: 10, search: 8 } }],
  [/[._](type|kind|tier|plan|segment|level)$/, { choice: { standard: 6, basic: 3, premium: 1 } }],
  [/(platform|device(_type)?)$/, { choice: { mobile: 65, desktop: 28, tablet: 7 } }],
  [/(slug|path|page)$/, faker('lorem.slug')],
  [/(sku|code|number|reference|ref)$/, { pattern: '[A-Z]{2}[0-9A-Z]{6}' }],
  [/colou?r$/, faker('color.human')],
  [/(title|subject|headline|label)$/, { faker: 'lorem.words', args: [3] }],
  [/(description|body|content|text|comment|note|notes|message|bio|summary|reason|review)$/, faker('lorem.sentence')],
];

const NUMBER_RULES: Rules = [
  [/[._](rating|stars)$/, between(1, 5)],
  [/[._]age$/, between(18, 80)],
  [/year$/, between(1970, 2025)],
  [/[._](lat|latitude)$/, between(-60, 70)],
  [/[._](lng|lon|longitude)$/, between(-180, 180)],
  [/(percent|percentage|pct)$/, between(0, 100)],
  [/[._](is_\w+|has_\w+|active|enabled|flag)$/, { choice: [0, 1] }],
  [/[._](status|state|kind|type|role|plan|tier|level|priority)$/, { choice: { 0: 6, 1: 3, 2: 1 } }],
  [/(quantity|qty)$/, { zipf: { max: 20, exponent: 2 } }],
  [/(cents|milliseconds|_ms|bytes|size)$/, { logNormal: { mu: 8, sigma: 1.2 } }],
  [/(price|amount|total|cost|fee|balance|salary|revenue|value|spend|rate)$/, { logNormal: { mu: 3.5, sigma: 1 } }],
  [/(duration|seconds|length|_time)$/, { exponential: { mean: 180 } }],
  [/(count|views|likes|clicks)$/, { zipf: { max: 1000, exponent: 1.5 } }],
  [/[._]id$/, { zipf: { max: 10_000 } }],
  [
    /(score|points|rank|position|order|ordering|index|weight|depth|version|number|step|sum|width|height)$|\.(num|n|total|max|min)_/,
    between(1, 1000),
  ],
];

const OBJECT: GeneratorSpec = {
  object: { source: { choice: ['web', 'ios', 'android'] }, label: faker('word.noun'), version: { zipf: { max: 9 } } },
};
const EMBEDDING = /(embedding|vector|emb|vec)s?$/;
const EMBEDDING_DIMENSIONS = 32;
export const BIRTH = /birth|dob$/i;

function rule(rules: Rules, name: string): GeneratorSpec | undefined {
  return rules.find(([pattern]) => pattern.test(name))?.[1];
}

/** Where most of a generator's numbers fall. */
function bulkOf({ uniform, logNormal, exponential, zipf }: GeneratorSpec): [number, number] {
  if (logNormal) return [Math.exp(logNormal.mu - 2 * logNormal.sigma), Math.exp(logNormal.mu + 3 * logNormal.sigma)];
  return uniform
    ? [uniform.min, uniform.max]
    : [zipf || exponential ? 1 : 0, zipf?.max ?? 5 * (exponential?.mean ?? 0.2)];
}

/**
 * A list of values with their weights. Most rows keep the default, and the values that a partial index is made for are
 * common. `others` are the values that would be guessed without such hints.
 */
function weighted(column: CatalogColumn, others: [Value, number][], { fallback, indexed }: Hints): GeneratorSpec {
  const isFlag =
    new Set([fallback ?? 0, ...indexed, ...others.map(([value]) => value)]).size === 2 && column.type !== 'text';
  const rest = others.filter(([value]) => value !== fallback && !indexed.includes(value));
  const common = indexed.filter((value) => value !== fallback);
  const hasHint = fallback !== undefined || common.length > 0;
  const restWeight = hasHint ? (isFlag ? 1 : 6) / sumOf(rest, ([, weight]) => weight) : 1;
  const weights: [Value, number][] = [
    ...(fallback === undefined ? [] : [[fallback, 19] as [Value, number]]),
    ...common.map((value): [Value, number] => [value, 12 / common.length]),
    ...rest.map(([value, weight]): [Value, number] => [value, weight * restWeight]),
  ];
  return { choice: Object.fromEntries(weights.map(([value, weight]) => [literalOf(value, column), weight])) };
}

/** An integer with a default of 0 or 1 is a flag or an enum, unless its name says that it is an amount. */
function listedNumber(name: string, column: CatalogColumn, domain: Domain, hints: Hints): GeneratorSpec | undefined {
  const usual = rule(NUMBER_RULES, name);
  const listed = usual && choicesOf(usual);
  const hasHint =
    hints.indexed.length > 0 ||
    hints.fallback === 0 ||
    hints.fallback === 1 ||
    (listed && hints.fallback !== undefined);
  if (column.type !== 'integer' || hints.isInKey || !hasHint || (usual && !listed)) return undefined;
  const others = (
    listed ?? [
      [0, 1],
      [1, 1],
    ]
  ).map(([value, weight]): [Value, number] => [Number(value), Number(weight)]);
  return weighted(
    column,
    others.filter(([value]) => allows(domain, value)),
    hints,
  );
}

function number(name: string, { type }: CatalogColumn, domain: Domain): GeneratorSpec {
  const { min, max } = domain;
  const share = type === 'real' && /(score|probability|ratio|share|confidence|weight|discount)$/.test(name);
  const usual = share ? { ...between(0, 1), decimals: 4 } : (rule(NUMBER_RULES, name) ?? between(1, 1000));
  const listed = choicesOf(usual);
  if (listed?.every(([value]) => allows(domain, Number(value)))) return usual;
  const [low, high] = bulkOf(usual);
  const decimals = usual.decimals ?? (/lat|lo?ng?/.test(name) ? 5 : 2);
  if (!listed && min <= low && high <= max) return { ...usual, decimals };
  // The usual numbers would pile up at a limit, so a range that is allowed is used evenly: positive, if it can be.
  const from = max > 0 && low >= 0 ? Math.max(min, 0) : Math.max(min, Math.min(low, max - (high - low)));
  const to = Math.min(max, from + (max - from > 1000 ? high - low : 1000));
  return { ...between(from, to), decimals: to - from < 1 ? 6 : decimals };
}

function text(name: string, column: CatalogColumn, domain: Domain, hints: Hints): GeneratorSpec {
  if (column.pattern) return { pattern: column.pattern };
  const usual = /uuid/i.test(column.default ?? '') ? { uuid: true as const } : rule(TEXT_RULES, name);
  if (domain.patterns.length > 0)
    return {
      pattern: patternWithin(domain, EMAIL.test(name) ? [EMAIL_PATTERN] : usual?.pattern ? [usual.pattern] : []),
    };
  if (usual?.uuid && domain.maxLength === 32 && !domain.letterCase)
    return { pattern: '[0-9a-f]{12}4[0-9a-f]{3}[89ab][0-9a-f]{15}' };
  // The default and the indexed values are the only ones that the application is known to use.
  const indexed = hints.isInKey && !usual?.choice ? [] : hints.indexed;
  const known = [hints.fallback ?? [], ...indexed].flat().map(String);
  if (hints.fallback !== undefined && indexed.length === 0 && !usual) return { value: hints.fallback };
  if (usual?.choice || indexed.length > 0) {
    const isUpper =
      known.length > 0 && known.every((value) => value !== value.toLowerCase() && value === value.toUpperCase());
    const others = (choicesOf(usual ?? {}) ?? [['other', 1]])
      .map(([value, weight]): [Value, number] => [
        isUpper ? String(value).toUpperCase() : String(value),
        Number(weight),
      ])
      .filter(([value]) => allows(domain, value));
    if (others.length + known.length > 1) return weighted(column, others, { ...hints, indexed });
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

/** A listed value as a config would write it. */
function literalOf(value: Value, { type }: CatalogColumn): Literal {
  if (typeof value !== 'number' || !(isTime(type) || type === 'time')) return value;
  return new Date(value).toISOString().slice(type === 'time' ? 11 : 0);
}

const USUALLY_TRUE = /(?<!in|un|de)(active|enabled|verified|confirmed|visible|published|open)/;
const RARELY_TRUE =
  /delet|ban|block|admin|archiv|disabl|staff|super|hidden|mute|remov|spam|nsfw|suspend|locked|inactive|deactiv|cancel|revok|refund/;

function scalar(name: string, column: CatalogColumn, domain: Domain, hints: Hints): GeneratorSpec {
  const { type } = column;
  if (type === 'boolean' && domain.values?.length === 2) {
    const own = name.slice(name.lastIndexOf('.'));
    const odds = USUALLY_TRUE.test(own) ? 9 : RARELY_TRUE.test(own) ? 0.05 : 1;
    // Indexes for both values say nothing about which is more common.
    return weighted(
      column,
      [
        [1, odds],
        [0, 1],
      ],
      hints.indexed.length === 2 ? { ...hints, indexed: [] } : hints,
    );
  }
  // Earlier values of a list are more common, as they tend to be.
  if (domain.values)
    return weighted(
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
  if (type === 'text') return text(name, column, domain, hints);
  if (!isTime(type)) return listedNumber(name, column, domain, hints) ?? number(name, column, domain);
  const born = BIRTH.test(name) && domain.min < Date.UTC(1990, 0) && domain.max > Date.UTC(1960, 0);
  return born ? { between: { from: '1950-01-01', to: '2005-12-31' } } : { recent: { days: HISTORY_DAYS } };
}

function listOf(element: GeneratorSpec, { minLength, maxLength }: Domain): GeneratorSpec {
  const min = Math.min(Math.max(1, minLength), maxLength);
  return { array: { of: element, min, max: Math.min(maxLength, min + 3) } };
}

export function guessGenerator(table: string, column: CatalogColumn, domain: Domain, hints: Hints): GeneratorSpec {
  const name = `${nounOf(table)}.${snake(column.name)}`;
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
  if (!column.array) return scalar(name, column, domain, hints);
  return listOf(
    scalar(
      name.replace(/s$/, ''),
      column,
      { ...domain, minLength: 0, maxLength: column.length ?? Infinity },
      { indexed: [], isInKey: false },
    ),
    domain,
  );
}

/** Times at which a row stops being live. Few rows have reached the first kind, and more of them the second. */
const WITHDRAWN =
  /(delet|archiv|remov|discard|cancel|revok|bann|lock|suspend|refund|terminat|disabl|deactivat|hidden|silenc|purg|destroy|void|withdraw|unsubscrib|retir|reject|fail|trash)/;
const ENDED =
  /(^|_)(end|ends|ended|ending|expir[a-z]+|closed|finished|resolved|dismissed|stopped|left|read|superseded|until|valid_to)(_|$)/;

/** The share of a nullable column that is null, unless the config says. */
export function guessNulls({ name, type, default: fallback }: CatalogColumn, hints: Hints): number {
  const words = snake(name);
  const isMoment = (isTime(type) || /_(at|on|date|until)$/.test(words)) && !/^last_/.test(words);
  if ((isMoment && WITHDRAWN.test(words)) || /^(reset|unlock|recovery)_/.test(words)) return 0.97;
  if (hints.nulls === 'always') return 0.9;
  if (fallback !== undefined && !/^null/i.test(fallback)) return 0;
  return isMoment && ENDED.test(words) && hints.nulls !== 'never' ? 0.9 : 0.05;
}
