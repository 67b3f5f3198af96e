import { DAY_MS } from '../../base/quantities.js';
import type { CatalogColumn, Expression } from '../../schemas/catalog.js';
import { amountOf, constantOf } from './constants.js';
import { ANYTHING, type Domain, isOrdered, stepOf } from './domain.js';
import { type ColumnRelation, type Draft, isFixed, linkOf } from './draft.js';

export type Comparator = '=' | '<>' | '<' | '<=' | '>' | '>=';

/** One way to satisfy a condition: the values that each column may have, and the relations between columns. */
export interface Solution {
  domains: Map<string, Domain>;
  relations: ColumnRelation[];
}

/** The solution of a condition that always holds. */
export const UNCONSTRAINED: Solution = { domains: new Map(), relations: [] };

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
/** These functions do not change text that is in one letter case and has no leading or trailing spaces. */
const CASE_OR_TRIM = /^(lower|upper|trim|btrim|ltrim|rtrim)$/;
const SQLITE_TYPES: Partial<Record<CatalogColumn['type'], string>> = {
  integer: 'integer',
  boolean: 'integer',
  real: 'real',
  bytes: 'blob',
};

/** The solution that narrows one column to a domain. */
export function narrowColumn(column: CatalogColumn, domain: Partial<Domain>): Solution[] {
  return [{ domains: new Map([[column.name, { ...ANYTHING, ...domain }]]), relations: [] }];
}

/**
 * Returns the column that an expression reads, ignoring calls such as `lower` and `trim`. Returns undefined for any
 * other expression.
 */
export function columnOf(expression: Expression | undefined, draft: Draft): CatalogColumn | undefined {
  if (!expression || 'literal' in expression) return undefined;
  if ('call' in expression)
    return CASE_OR_TRIM.test(expression.call) && expression.args.length === 1
      ? columnOf(expression.args[0], draft)
      : undefined;
  return draft.table.columns.find(({ name, generated }) => name === expression.column && !generated);
}

function range(comparator: Comparator, limit: number, step: number, slack = 0): { min: number; max: number }[] {
  if (comparator === '<>') return [...range('>', limit, step), ...range('<', limit, step)];
  if (comparator === '=') return [{ min: limit, max: limit }];
  // A strict comparison excludes less than a whole step, because the limit may lie between two steps. The range is
  // rounded inwards later.
  const gap = comparator.length === 1 ? Math.max(step / 1000, step < 1 ? 0 : Math.min(step, 0.5)) : slack;
  return [comparator.startsWith('>') ? { min: limit + gap, max: Infinity } : { min: -Infinity, max: limit - gap }];
}

function solveWithConstant(comparator: Comparator, column: CatalogColumn, other: Expression, draft: Draft): Solution[] {
  // The current time advances while the rows are written, so a lower limit that uses it gets a margin of two days.
  const value = constantOf(other, column, draft.todayMs + (comparator.startsWith('>') ? 2 * DAY_MS : 0));
  if (value === undefined || value === null || column.array) return [];
  if (comparator === '=') return narrowColumn(column, { values: [value] });
  if (typeof value === 'number' && isOrdered(column)) {
    // A float may round to the wrong side of a limit that it equals.
    const slack = column.type === 'real' && column.step === undefined && !Number.isInteger(value) ? 1e-6 : 0;
    return range(comparator, value, stepOf(column), slack).flatMap((ends) => narrowColumn(column, ends));
  }
  if (value === '' && (comparator === '<>' || comparator === '>')) return narrowColumn(column, { minLength: 1 });
  return comparator === '<>' ? narrowColumn(column, { excluded: [value] }) : [];
}

/**
 * Solves a comparison of two foreign key columns. Returns undefined if the rules for ordinary columns should be tried.
 */
function solveBetweenLinks(
  comparator: Comparator,
  a: CatalogColumn,
  b: CatalogColumn,
  draft: Draft,
): Solution[] | undefined {
  const first = linkOf(draft, a.name);
  const second = linkOf(draft, b.name);
  // A row refers only to earlier rows of its own table.
  if (first?.parent === draft.table.name && first.parentColumns.includes(b.name))
    return comparator.startsWith('<') ? [UNCONSTRAINED] : [];
  if (!first || !second) return undefined;
  if (first === second || first.parent !== second.parent || comparator === '=') return [];
  if (comparator === '<>')
    return [{ ...UNCONSTRAINED, relations: [{ kind: 'differs', less: a.name, greater: b.name, by: 0 }] }];
  const canRise = a.type === 'integer' || a.type === 'uuid';
  return canRise && [first, second].includes(draft.owner as typeof first) ? undefined : [];
}

/** Solves a comparison of `a` with `b + offset`. */
function solveBetweenColumns(
  comparator: Comparator,
  a: CatalogColumn,
  b: CatalogColumn,
  offset: number,
  draft: Draft,
): Solution[] {
  const linked = solveBetweenLinks(comparator, a, b, draft) ?? solveBetweenLinks(MIRRORED[comparator], b, a, draft);
  if (linked) return linked;
  const first = draft.domains.get(a.name)?.values;
  const second = draft.domains.get(b.name)?.values;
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
  if (comparator === '<>')
    return (['<', '>'] as const).flatMap((side) => solveBetweenColumns(side, a, b, offset, draft));
  // Two time columns of different types may be compared as text, and then they are never equal.
  const strict =
    /^[<>]$/.test(comparator) || (a.type !== b.type && comparator !== '=' && a.type !== 'real' && b.type !== 'real');
  const gap = strict ? Math.min(stepOf(a), stepOf(b)) : 0;
  const below: ColumnRelation = { kind: 'order', less: a.name, greater: b.name, by: gap - offset };
  const above: ColumnRelation = { kind: 'order', less: b.name, greater: a.name, by: gap + offset };
  return [
    { ...UNCONSTRAINED, relations: comparator === '=' ? [above, below] : [comparator.startsWith('<') ? below : above] },
  ];
}

function solveFunctionCall(
  comparator: Comparator,
  { call, args }: Extract<Expression, { call: string }>,
  other: Expression,
  draft: Draft,
): Solution[] {
  const [inner, second] = args;
  const column = columnOf(inner, draft);
  if (!inner || !column) return [];
  const literal = 'literal' in other ? other.literal : undefined;
  if (LENGTH.test(call) && typeof literal === 'number') {
    const json = call.startsWith('json') ? 'array' : undefined;
    return range(comparator, literal, 1).flatMap(({ min, max }) =>
      narrowColumn(column, { minLength: Math.max(0, Math.ceil(min)), maxLength: Math.floor(max), json }),
    );
  }
  if (/^jsonb?_type(of)?$/.test(call) && comparator === '=' && (literal === 'object' || literal === 'array'))
    return narrowColumn(column, { json: literal });
  if (call === 'typeof')
    return comparator === '=' && literal === (SQLITE_TYPES[column.type] ?? 'text') ? [UNCONSTRAINED] : [];
  if (call === 'abs' || call === 'coalesce' || call === 'ifnull') {
    const extra: Partial<Domain> = call === 'abs' ? { min: 0 } : { nulls: 'never' };
    return solveComparison(comparator, inner, other, draft).flatMap((solution) => {
      const domain = solution.domains.get(column.name);
      return domain
        ? narrowColumn(column, { ...domain, ...extra, min: Math.max(domain.min, extra.min ?? -Infinity) })
        : [];
    });
  }
  // `a - b > 1` means the same as `a > b + 1`.
  return call === '-' && second && columnOf(second, draft)
    ? solveComparison(comparator, inner, { call: '+', args: [second, other] }, draft)
    : [];
}

function solveForLeftSide(comparator: Comparator, left: Expression, right: Expression, draft: Draft): Solution[] {
  const column = columnOf(left, draft);
  if (!column) return 'call' in left ? solveFunctionCall(comparator, left, right, draft) : [];
  const shifted = 'call' in right && /^[+-]$/.test(right.call) && columnOf(right.args[0], draft) ? right : undefined;
  const other = columnOf(shifted?.args[0] ?? right, draft);
  if (!other) return solveWithConstant(comparator, column, right, draft);
  if (other === column) {
    const letterCase = /"call":"(lower|upper)"/.exec(JSON.stringify([left, right]))?.[1] as Domain['letterCase'];
    return comparator === '=' && !shifted ? narrowColumn(column, { letterCase }) : [];
  }
  const offset = shifted ? amountOf(shifted.args[1], other) : 0;
  return offset === undefined
    ? []
    : solveBetweenColumns(comparator, column, other, shifted?.call === '-' ? -offset : offset, draft);
}

/** Returns the known solutions of a comparison. The list is empty if the comparison is not understood. */
export function solveComparison(comparator: Comparator, left: Expression, right: Expression, draft: Draft): Solution[] {
  const solutions = solveForLeftSide(comparator, left, right, draft);
  return solutions.length > 0 ? solutions : solveForLeftSide(MIRRORED[comparator], right, left, draft);
}
