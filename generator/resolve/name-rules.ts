import type { GeneratorSpec } from '../../schemas/generators.js';

// The generators that column names suggest. Each rule is matched against "table_noun.column_name", and the first wins.

type Rules = [RegExp, GeneratorSpec][];

export const faker = (path: string): GeneratorSpec => ({ faker: path });
export const between = (min: number, max: number): GeneratorSpec => ({ uniform: { min, max } });
const PEOPLE =
  'user|customer|member|person|employee|staff|author|actor|artist|client|patient|student|contact|profile|account';

export const EMAIL = /mail(_address)?$/;
export const EMAIL_PATTERN = '[a-z]{5}\\.[a-z]{7}@example\\.com';

export const TEXT_RULES: Rules = [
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

export const NUMBER_RULES: Rules = [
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

export function matchRule(rules: Rules, name: string): GeneratorSpec | undefined {
  return rules.find(([pattern]) => pattern.test(name))?.[1];
}
