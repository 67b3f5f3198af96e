import {
  type Condition,
  columnOf,
  enclosingBlocks,
  equality,
  inArm,
  isArmChoice,
  type QueryBlock,
  type QuerySource,
  type Term,
  withoutCasts,
} from './model.js';

// Splits a WHERE or an ON into separate conditions, and sets the kind of each block that those conditions affect.

/** A condition is copied for each arm of a union, so nested unions multiply the copies. Deeper copies are dropped. */
const MAX_ARM_DEPTH = 3;

const partsOf = (term: Term): Term[] => (term.call === 'row' ? term.args : [term]);

function conjunctsOf(term: Term): Term[] {
  if (term.call === 'and') return term.args.flatMap(conjunctsOf);
  const [left, right] = term.args;
  if (term.call !== '=' || left?.call !== 'row' || right?.call !== 'row') return [term];
  return left.args.map((arg, index) => equality(arg, right.args[index] ?? right));
}

/** Copies a condition for each arm of the unions whose columns the condition uses. */
function forEachArm(condition: Condition): Condition[] {
  const choice = condition.term.sql.find(isArmChoice);
  if (!choice) return [condition];
  if (condition.arms.length >= MAX_ARM_DEPTH) return [];
  return choice.arms.flatMap((arm, index) =>
    forEachArm({ ...condition, term: inArm(condition.term, choice.arms, index), arms: [...condition.arms, arm] }),
  );
}

/** If a term compares values with the result of a subquery for equality, returns the subquery and those values. */
function comparedSubquery(term: Term): { subquery: Term; values: Term[] } | undefined {
  const [left, right] = term.args;
  if (term.call === 'in select' && left) return { subquery: term, values: partsOf(left) };
  if (!left || !right || !(term.call === '=' || term.call === '= any' || term.call === 'is')) return undefined;
  if (withoutCasts(right).call === 'select') return { subquery: withoutCasts(right), values: partsOf(left) };
  return withoutCasts(left).call === 'select' ? { subquery: withoutCasts(left), values: partsOf(right) } : undefined;
}

/** Sets the kind of each subquery block on which a term depends, and returns the equalities that they imply. */
function classifySubqueries(term: Term, kind: QueryBlock['kind']): Condition[] {
  if (term.call === 'not') return term.args.flatMap((arg) => classifySubqueries(arg, 'excluded'));
  if (term.call === 'or' || term.call === 'and')
    return term.args.flatMap((arg) => classifySubqueries(arg, kind === 'excluded' ? kind : 'optional'));
  const { subquery = term, values = [] } = comparedSubquery(term) ?? {};
  const { block, selected = [] } = subquery;
  if (!block || (subquery.call !== 'exists' && values.length === 0)) return [];
  block.kind = kind;
  return values.flatMap((value, index) => {
    const other = selected[index];
    return other ? [{ term: equality(value, other), block, arms: [], implied: true }] : [];
  });
}

/** The optional blocks that lie between a source and the enclosing block `outer`. */
function optionalBetween({ block }: QuerySource, outer: QueryBlock): QueryBlock[] {
  const enclosing = enclosingBlocks(block);
  return enclosing.slice(0, Math.max(0, enclosing.indexOf(outer))).filter(({ kind }) => kind === 'optional');
}

/** `WHERE r.x = 1` makes a LEFT JOIN of r an inner join, and `WHERE r.id IS NULL` makes it a test for absence. */
function classifyOuterJoins({ term, block }: Condition, earlier: Condition[]): void {
  for (const use of term.args.flatMap((arg) => columnOf(arg) ?? [])) {
    const { source, column } = use;
    const isJoinKey = ({ term: on, block: own }: Condition): boolean =>
      own === source.block && on.call === '=' && on.args.some((arg) => columnOf(arg) === use);
    const neverNull = (): boolean =>
      source.table.columns.some(({ name, nullable }) => name === column && !nullable) || earlier.some(isJoinKey);
    const kind = /^(=|in|= any)$/.test(term.call ?? '')
      ? 'required'
      : term.call === 'is null' && neverNull()
        ? 'excluded'
        : 'optional';
    for (const between of optionalBetween(source, block)) between.kind = kind;
  }
}

/** Adds the conditions of a WHERE or an ON in `block` to `conditions`. */
export function addConditions(conditions: Condition[], whole: Term, block: QueryBlock): void {
  for (const term of conjunctsOf(whole)) {
    const own: Condition = { term, block, arms: [] };
    classifyOuterJoins(own, conditions);
    conditions.push(...[own, ...classifySubqueries(term, 'required')].flatMap(forEachArm));
  }
}
