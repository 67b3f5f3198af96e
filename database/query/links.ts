import { type Block, equality, isKnown, isUser, readsUser, sourcesIn, type Term, uncast } from './model.js';

// The forms of a condition that tie a table to the user's id, or to another table.

/** An expression on one table that equals the user's id. */
export interface UserKey {
  key: Term;
  /** The test that says so. */
  test: Term;
}

/** The pairs that a test compares for equality, of which one pair must be equal. */
function comparedPairs({ call, args }: Term): [Term, Term][] {
  const [left, ...others] = args;
  const [right] = others;
  if (!left || !right) return [];
  if (call === '=' || call === 'is') return [[left, right]];
  if (call === 'in') return others.map((other) => [left, other]);
  if (call !== '= any') return [];
  const array = uncast(right);
  return array.call === 'array' ? array.args.map((member) => [left, member]) : [];
}

const isOfOneSource = (term: Term): boolean => isKnown(term) && !readsUser(term) && sourcesIn(term).length === 1;

/** The keys that a condition compares with the user's id. There are several if any one of them may match. */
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

/** The alternatives of an OR that look their rows up through a subquery on the user, such as `x IN (SELECT …)`. */
export function subqueryAlternatives(term: Term): (Term & { block: Block })[] {
  if (term.call === 'or' || term.call === 'and') return term.args.flatMap(subqueryAlternatives);
  return term.block && readsUser(term) ? [{ ...term, block: term.block }] : [];
}

/** Whether a test can pick out one user's rows. A negation or a range only leaves some rows out. */
export function canSelect({ call = '', args }: Term): boolean {
  if (call === 'or' || call === 'and') return args.some(canSelect);
  return !/^(not|<>|<|<=|>|>=|between|is null|compare select|.* all)$/.test(call);
}
