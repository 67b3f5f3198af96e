import { equality, isKnown, isUser, type QueryBlock, readsUser, sourcesIn, type Term, withoutCasts } from './model.js';

// Recognises the conditions that compare a table with the user's id, or join it to another table.

/** An expression on one table that equals the user's id. */
export interface UserKey {
  key: Term;
  /** The comparison of `key` with the user's id. */
  test: Term;
}

/** The pairs of terms that a test compares for equality. The test is true if any one pair is equal. */
function comparedPairs({ call, args }: Term): [Term, Term][] {
  const [left, ...others] = args;
  const [right] = others;
  if (!left || !right) return [];
  if (call === '=' || call === 'is') return [[left, right]];
  if (call === 'in') return others.map((other) => [left, other]);
  if (call !== '= any') return [];
  const array = withoutCasts(right);
  return array.call === 'array' ? array.args.map((member) => [left, member]) : [];
}

const isOfOneSource = (term: Term): boolean => isKnown(term) && !readsUser(term) && sourcesIn(term).length === 1;

/** The keys that a condition compares with the user's id. There are several keys if any one of them may match. */
export function userKeysIn(term: Term): UserKey[] {
  if (term.call === 'or' || term.call === 'and') return term.args.flatMap(userKeysIn);
  const [value, array] = term.args;
  if (term.call === '= any' && value && array && isUser(value) && isOfOneSource(array) && array.call !== 'array')
    return [{ key: { sql: ['unnest(', ...array.sql, ')'], call: 'unnest', args: [array] }, test: term }];
  return comparedPairs(term).flatMap(([left, right]) => {
    const [key, user] = isUser(left) ? [right, left] : [left, right];
    return isUser(user) && isOfOneSource(key) ? [{ key, test: equality(key, user) }] : [];
  });
}

/** The two sides of an equality between expressions on two different tables. */
export function joinSidesOf(term: Term): [Term, Term] | undefined {
  const [pair, ...more] = comparedPairs(term);
  if (!pair || more.length > 0 || !pair.every(isOfOneSource)) return undefined;
  return sourcesIn(pair[0])[0] === sourcesIn(pair[1])[0] ? undefined : pair;
}

/**
 * The alternatives of an OR that find their rows through a subquery that uses the user's id, as in `x IN (SELECT …)`.
 */
export function subqueryAlternatives(term: Term): (Term & { block: QueryBlock })[] {
  if (term.call === 'or' || term.call === 'and') return term.args.flatMap(subqueryAlternatives);
  return term.block && readsUser(term) ? [{ ...term, block: term.block }] : [];
}

/** Whether a test can select one user's rows. A negation or a range cannot, because it only leaves some rows out. */
export function canSelect({ call = '', args }: Term): boolean {
  if (call === 'or' || call === 'and') return args.some(canSelect);
  return !/^(not|<>|<|<=|>|>=|between|is null|compare select|.* all)$/.test(call);
}
