import { DAY_MS } from '../../base/quantities.js';
import type { CatalogColumn, Expression } from '../../schemas/catalog.js';
import { amountOf, constantOf } from './constants.js';
import { ANYTHING, type Domain, isOrdered, stepOf } from './domain.js';
import { type Draft, isFixed, linkOf, type Relation } from './draft.js';

export type Comparator = '=' | '<>' | '<' | '<=' | '>' | '>=';

/** One way to make a condition hold. */
export interface Way {
  domains: Map<string, Domain>;
  relations: Relation[];
}

export const ALWAYS: Way = { domains: new Map(), relations: [] };

export const NEGATED: Record<Comparator, Comparator> = {
  '=': '<>',
  '<>': '=',
  '<': '>=',
  '<=': '>',
  '>': '<=',
  '>=': '<',
};
const MIRRORED: Record<Comparator, Comparator> = { '=': '=', '<>': '<>', '<': '>', '<=': '>=', '>': '<', '>=': '<=' };

const LENGTH =
  /^(length|char_length|character_length|octet_length|cardinality|array_length|jsonb?_array_length|vector_dims)$/;
/** These change nothing in text that has one case and no outer spaces. */
const TIDYING = /^(lower|upper|trim|btrim|ltrim|rtrim)$/;
const SQLITE_TYPES: Partial<Record<CatalogColumn['type'], string>> = {
  integer: 'integer',
  boolean: 'integer',
  real: 'real',
  bytes: 'blob',
};

export function narrowing(column: CatalogColumn, domain: Partial<Domain>): Way[] {
  return [{ domains: new Map([[column.name, { ...ANYTHING, ...domain }]]), relations: [] }];
}

/** The column that an expression is, apart from tidying. */
export function columnOf(expression: Expression | undefined, draft: Draft): CatalogColumn | undefined {
  if (!expression || 'literal' in expression) return undefined;
  if ('call' in expression)
    return TIDYING.test(expression.call) && expression.args.length === 1
      ? columnOf(expression.args[0], draft)
      : undefined;
  return draft.table.columns.find(({ name, generated }) => name === expression.column && !generated);
}

function range(comparator: Comparator, limit: number, step: number, slack = 0): { min: number; max: number }[] {
  if (comparator === '<>') return [...range('>', limit, step), ...range('<', limit, step)];
  if (comparator === '=') return [{ min: limit, max: limit }];
  // Short of a whole step, since the limit itself may lie between two. The range is rounded inwards later.
  const gap = comparator.length === 1 ? Math.max(step / 1000, step < 1 ? 0 : Math.min(step, 0.5)) : slack;
  return [comparator.startsWith('>') ? { min: limit + gap, max: Infinity } : { min: -Infinity, max: limit - gap }];
}

function withConstant(comparator: Comparator, column: CatalogColumn, other: Expression, draft: Draft): Way[] {
  // "Now" moves on while the rows are written, so a lower limit is given two days' room.
  const value = constantOf(other, column, draft.todayMs + (comparator.startsWith('>') ? 2 * DAY_MS : 0));
  if (value === undefined || value === null || column.array) return [];
  if (comparator === '=') return narrowing(column, { values: [value] });
  if (typeof value === 'number' && isOrdered(column)) {
    // A float may round to the wrong side of a limit that it equals.
    const slack = column.type === 'real' && column.step === undefined && !Number.isInteger(value) ? 1e-6 : 0;
    return range(comparator, value, stepOf(column), slack).flatMap((ends) => narrowing(column, ends));
  }
  if (value === '' && (comparator === '<>' || comparator === '>')) return narrowing(column, { minLength: 1 });
  return comparator === '<>' ? narrowing(column, { excluded: [value] }) : [];
}

function betweenLinks(comparator: Comparator, a: CatalogColumn, b: CatalogColumn, draft: Draft): Way[] | undefined {
  const [first, second] = [linkOf(draft, a.name), linkOf(draft, b.name)];
  // A row refers only to earlier rows of its own table.
  if (first?.parent === draft.table.name && first.parentColumns.includes(b.name))
    return comparator.startsWith('<') ? [ALWAYS] : [];
  if (!first || !second) return undefined;
  if (first === second || first.parent !== second.parent || comparator === '=') return [];
  if (comparator === '<>')
    return [{ ...ALWAYS, relations: [{ kind: 'differs', less: a.name, greater: b.name, by: 0 }] }];
  const canRise = a.type === 'integer' || a.type === 'uuid';
  return canRise && [first, second].includes(draft.owner as typeof first) ? undefined : [];
}

/** `a` against `b` plus `offset`. */
function betweenColumns(
  comparator: Comparator,
  a: CatalogColumn,
  b: CatalogColumn,
  offset: number,
  draft: Draft,
): Way[] {
  const linked = betweenLinks(comparator, a, b, draft) ?? betweenLinks(MIRRORED[comparator], b, a, draft);
  if (linked) return linked;
  const [first, second] = [a, b].map(({ name }) => draft.domains.get(name)?.values);
  if (comparator === '<>' && first && second) {
    const half = first.slice(0, Math.ceil(first.length / 2));
    return [
      {
        domains: new Map([
          [a.name, { ...ANYTHING, values: half }],
          [b.name, { ...ANYTHING, excluded: half }],
        ]),
        relations: [],
      },
    ];
  }
  const bothLinked = linkOf(draft, a.name) && linkOf(draft, b.name);
  if (!bothLinked && (!isOrdered(a) || !isOrdered(b) || (isFixed(draft, a.name) && isFixed(draft, b.name)))) return [];
  if (comparator === '<>') return (['<', '>'] as const).flatMap((side) => betweenColumns(side, a, b, offset, draft));
  // Times of two kinds may be compared as text, in which they are never equal.
  const strict =
    /^[<>]$/.test(comparator) || (a.type !== b.type && comparator !== '=' && a.type !== 'real' && b.type !== 'real');
  const gap = strict ? Math.min(stepOf(a), stepOf(b)) : 0;
  const below: Relation = { kind: 'order', less: a.name, greater: b.name, by: gap - offset };
  const above: Relation = { kind: 'order', less: b.name, greater: a.name, by: gap + offset };
  return [{ ...ALWAYS, relations: comparator === '=' ? [above, below] : [comparator.startsWith('<') ? below : above] }];
}

function ofFunction(
  comparator: Comparator,
  { call, args }: Extract<Expression, { call: string }>,
  other: Expression,
  draft: Draft,
): Way[] {
  const [inner, second] = args;
  const column = columnOf(inner, draft);
  if (!inner || !column) return [];
  const literal = 'literal' in other ? other.literal : undefined;
  if (LENGTH.test(call) && typeof literal === 'number') {
    const json = call.startsWith('json') ? 'array' : undefined;
    return range(comparator, literal, 1).flatMap(({ min, max }) =>
      narrowing(column, { minLength: Math.max(0, Math.ceil(min)), maxLength: Math.floor(max), json }),
    );
  }
  if (/^jsonb?_type(of)?$/.test(call) && comparator === '=' && (literal === 'object' || literal === 'array'))
    return narrowing(column, { json: literal });
  if (call === 'typeof') return comparator === '=' && literal === (SQLITE_TYPES[column.type] ?? 'text') ? [ALWAYS] : [];
  if (call === 'abs' || call === 'coalesce' || call === 'ifnull') {
    const extra: Partial<Domain> = call === 'abs' ? { min: 0 } : { nulls: 'never' };
    return comparison(comparator, inner, other, draft).flatMap((way) => {
      const domain = way.domains.get(column.name);
      return domain
        ? narrowing(column, { ...domain, ...extra, min: Math.max(domain.min, extra.min ?? -Infinity) })
        : [];
    });
  }
  // a - b > 1 says what a > b + 1 does.
  return call === '-' && second && columnOf(second, draft)
    ? comparison(comparator, inner, { call: '+', args: [second, other] }, draft)
    : [];
}

function leftFirst(comparator: Comparator, left: Expression, right: Expression, draft: Draft): Way[] {
  const column = columnOf(left, draft);
  if (!column) return 'call' in left ? ofFunction(comparator, left, right, draft) : [];
  const shifted = 'call' in right && /^[+-]$/.test(right.call) && columnOf(right.args[0], draft) ? right : undefined;
  const other = columnOf(shifted?.args[0] ?? right, draft);
  if (!other) return withConstant(comparator, column, right, draft);
  if (other === column) {
    const letterCase = /"call":"(lower|upper)"/.exec(JSON.stringify([left, right]))?.[1] as Domain['letterCase'];
    return comparator === '=' && !shifted ? narrowing(column, { letterCase }) : [];
  }
  const offset = shifted ? amountOf(shifted.args[1], other) : 0;
  return offset === undefined
    ? []
    : betweenColumns(comparator, column, other, shifted?.call === '-' ? -offset : offset, draft);
}

/** The known ways to make a comparison hold. */
export function comparison(comparator: Comparator, left: Expression, right: Expression, draft: Draft): Way[] {
  const ways = leftFirst(comparator, left, right, draft);
  return ways.length > 0 ? ways : leftFirst(MIRRORED[comparator], right, left, draft);
}
