import type { A_Expr, ColumnRef, FuncCall, Node, SelectStmt, SubLink } from 'libpg-query';
import { lexemeOf } from '../sql/tokens.js';
import { columnOf, isConstant, leaf, type QueryBlock, type Term, UNKNOWN } from './model.js';
import { type FromItem, findColumn, resolveAs, type Scope, sqlOf } from './scope.js';
import { spanOf } from './syntax.js';

/** What `termOf` needs from the analyser of the whole query. */
export interface TermContext {
  params: Map<string, string>;
  /** Collects the names of the functions that are called with an argument that is not constant. */
  called: Set<string>;
  readSubquery(select: SelectStmt, outer: Scope, block: QueryBlock): FromItem['columns'];
}

type Shape = Omit<Term, 'sql'>;

const AGGREGATE =
  /^(count|sum|total|avg|min|max|every|mode|group_concat|(bool|bit)_(and|or|xor)|(stddev|var|covar|regr|percentile|json_group|jsonb_group)\w*|corr|any_value|\w+_?agg)$/;

export function namesOf(nodes: Node[] | undefined): string[] {
  return (nodes ?? []).flatMap((node) => ('String' in node ? (node.String.sval ?? '') : []));
}

export function selectOf(node: Node | undefined): SelectStmt {
  return node && 'SelectStmt' in node ? node.SelectStmt : {};
}

export function isAggregate({ funcname, args = [], agg_star, agg_distinct, agg_filter, agg_order }: FuncCall): boolean {
  const name = namesOf(funcname).at(-1)?.toLowerCase() ?? '';
  // With several arguments, SQLite's min and max compare the arguments, and are not aggregates.
  if (/^(min|max)$/.test(name) && args.length > 1) return false;
  return Boolean(agg_star || agg_distinct || agg_filter || agg_order) || AGGREGATE.test(name);
}

const EXPRESSIONS =
  /^(ColumnRef|ParamRef|A_Const|A_Expr|BoolExpr|NullTest|BooleanTest|TypeCast|CollateClause|FuncCall|SubLink|CaseExpr|CoalesceExpr|MinMaxExpr|RowExpr|A_ArrayExpr|SQLValueFunction)$/;

/** The outermost expressions inside a part of the tree. */
export function expressionsIn(part: unknown): Node[] {
  if (!(part instanceof Object)) return [];
  if (Object.keys(part).some((key) => EXPRESSIONS.test(key))) return [part as Node];
  return Object.entries(part).flatMap(([key, value]) => (key === 'typeName' ? [] : expressionsIn(value)));
}

function columnTerm(reference: ColumnRef, scope: Scope): Term {
  const [name = '', table] = namesOf(reference.fields).reverse();
  const span = spanOf(scope.statement, { reference });
  const isStar = reference.fields?.some((field) => 'A_Star' in field);
  if (isStar) return leaf(UNKNOWN);
  const found = findColumn(scope, name, table);
  const term = found?.term ?? leaf(UNKNOWN);
  const use = columnOf(term);
  use?.source.used.add(use.column);
  resolveAs(scope, span, found?.depth ?? scope.depth, term);
  return term;
}

/** The name of an operator, and whether NOT stands before it. */
function operatorOf({ kind, name, location = 0 }: A_Expr, { statement }: Scope): [name: string, negated: boolean] {
  const operator = namesOf(name).at(-1) ?? '';
  switch (kind) {
    case 'AEXPR_IN':
      return ['in', operator === '<>'];
    case 'AEXPR_OP_ANY':
      return [`${operator} any`, false];
    case 'AEXPR_OP_ALL':
      return [`${operator} all`, false];
    case 'AEXPR_BETWEEN':
    case 'AEXPR_NOT_BETWEEN':
      return ['between', kind === 'AEXPR_NOT_BETWEEN'];
    case 'AEXPR_DISTINCT':
    case 'AEXPR_NOT_DISTINCT':
      return ['is', kind === 'AEXPR_DISTINCT'];
    case 'AEXPR_LIKE':
    case 'AEXPR_ILIKE': {
      // SQLite's GLOB was rewritten as ILIKE for the parser, so the operator is read from the original token.
      const negated = operator.startsWith('!');
      return [lexemeOf(statement.tokens[statement.tokenAt(location) + Number(negated)]), negated];
    }
    case 'AEXPR_OP':
      return [{ '~~': 'like', '~~*': 'ilike' }[operator] ?? operator, false];
    default:
      return [String(kind), false];
  }
}

function subqueryShape(link: SubLink, scope: Scope, context: TermContext): Shape {
  const { subLinkType, testexpr, subselect, operName } = link;
  const args = testexpr ? [termOf(testexpr, scope, context)] : [];
  // The condition that contains the subquery may later make the block required or excluded.
  const block: QueryBlock = { parent: scope.block, kind: 'optional' };
  const selected = context.readSubquery(selectOf(subselect), scope, block).map(({ term }) => term);
  const isIn = subLinkType === 'ANY_SUBLINK' && (namesOf(operName).at(-1) ?? '=') === '=';
  const call = isIn
    ? 'in select'
    : subLinkType === 'EXISTS_SUBLINK'
      ? 'exists'
      : testexpr
        ? 'compare select'
        : 'select';
  return { call, args, selected, block };
}

/** A node's operator and operands. `negated` is true if NOT is part of the operator, as in NOT IN. */
function shapeOf(node: Node, scope: Scope, context: TermContext): Shape & { negated?: boolean } {
  if ('SubLink' in node) return subqueryShape(node.SubLink, scope, context);
  const args = expressionsIn(Object.values(node)).map((part) => termOf(part, scope, context));
  if ('A_Expr' in node) {
    const [call, negated] = operatorOf(node.A_Expr, scope);
    return { call, args, negated };
  }
  if ('NullTest' in node) return { call: 'is null', args, negated: node.NullTest.nulltesttype === 'IS_NOT_NULL' };
  if ('BooleanTest' in node) {
    const test = node.BooleanTest.booltesttype ?? '';
    return { call: `is ${test.split('_').at(-1)?.toLowerCase()}`, args, negated: test.includes('NOT') };
  }
  if ('BoolExpr' in node) return { call: node.BoolExpr.boolop?.split('_')[0]?.toLowerCase(), args };
  if ('FuncCall' in node) return { call: namesOf(node.FuncCall.funcname).at(-1)?.toLowerCase(), args };
  if ('TypeCast' in node || 'CollateClause' in node) return { call: 'cast', args };
  if ('CoalesceExpr' in node) return { call: 'coalesce', args };
  if ('A_ArrayExpr' in node) return { call: 'array', args };
  return 'RowExpr' in node ? { call: 'row', args } : { args };
}

/** Reads an expression, and resolves its columns to their sources. */
export function termOf(node: Node, scope: Scope, context: TermContext): Term {
  if ('ColumnRef' in node) return columnTerm(node.ColumnRef, scope);
  const since = scope.resolutions.length;
  const { negated, ...shape } = shapeOf(node, scope, context);
  const span = spanOf(scope.statement, node);
  if ('FuncCall' in node && (node.FuncCall.over || isAggregate(node.FuncCall))) {
    resolveAs(scope, span, scope.depth, leaf(UNKNOWN));
    return leaf(UNKNOWN);
  }
  if ('FuncCall' in node && !shape.args.every(isConstant))
    context.called.add(namesOf(node.FuncCall.funcname).at(-1) ?? '');
  const sql = sqlOf(scope, span, since, context.params);
  return negated ? { sql, call: 'not', args: [{ ...shape, sql: ['not (', ...sql, ')'] }] } : { ...shape, sql };
}
