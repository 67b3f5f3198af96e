import type { Dialect } from '../dialect.js';

export const postgresDialect: Dialect = {
  tokens: {
    extraRules: [
      // A string with backslash escapes, such as E'it\'s'.
      ['string', /e'((?:[^'\\]|\\.|'')*)'/isy, (match) => (match[1] ?? '').replace(/\\(.)|'(')/gs, '$1$2')],
      // A dollar-quoted string, such as $tag$text$tag$.
      ['string', /(\$(?:[a-z_]\w*)?\$)(.*?)\1/isy, (match) => match[2] ?? ''],
    ],
    commentsNest: true,
  },
  parameters: {
    extraForms: [],
    questionMarkIsOperator: true,
    placeholder: (position) => `$${position}`,
    canRepeatPlaceholder: true,
  },
  storage: {
    rowOverhead: 32,
    indexEntryOverhead: 12,
    fixedSizes: { integer: 6, real: 8, boolean: 1, date: 4, timestamp: 8, time: 8, uuid: 16 },
  },
  indexesOrderNulls: true,
  toParserSyntax: (_tokens, written) => written,
  asText: (value) => `cast(${value} as text)`,
  asJson: (value) => `cast(to_json(${value}) as text)`,
};
