import type { ColumnType } from '../../schemas/dataset.js';
import type { Dialect } from '../dialect.js';
import { unquoter } from '../sql/tokens.js';
import { inPostgresSyntax } from './syntax.js';

function asText(value: string): string {
  return `iif(typeof(${value}) = 'blob', '\\x' || lower(hex(${value})), cast(${value} as text))`;
}

/** SQLite stores a boolean as 0 or 1 and JSON as text, and lets any column hold a value of any type. */
function asJson(value: string, type: ColumnType): string {
  if (type === 'boolean') return `case ${value} when 0 then 'false' when 1 then 'true' else json_quote(${value}) end`;
  const keepValidJson = type === 'json' ? `when json_valid(${value}) then ${value} || ''` : '';
  return `case when typeof(${value}) = 'blob' then json_quote(${asText(value)}) ${keepValidJson} else json_quote(${value}) end`;
}

export const sqliteDialect: Dialect = {
  tokens: {
    extraRules: [
      ['name', /\[[^\]]*\]/y, (match) => match[0].slice(1, -1)],
      ['name', /`[^`]*(?:``[^`]*)*`/y, unquoter('`')],
    ],
    commentsNest: false,
  },
  parameters: {
    extraForms: [
      { symbol: '@', followedBy: 'word' },
      { symbol: '?', followedBy: 'number' },
    ],
    questionMarkIsOperator: false,
    placeholder: () => '?',
    canRepeatPlaceholder: false,
  },
  storage: {
    rowOverhead: 8,
    indexEntryOverhead: 8,
    fixedSizes: { integer: 3, real: 8, boolean: 1, date: 11, timestamp: 22, time: 9 },
  },
  indexesOrderNulls: false,
  toParserSyntax: inPostgresSyntax,
  asText,
  asJson,
};
