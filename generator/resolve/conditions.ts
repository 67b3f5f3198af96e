import type { Expression } from '../../schemas/catalog.js';
import {
  type Comparator,
  columnOf,
  NEGATED,
  narrowColumn,
  type Solution,
  solveComparison,
  UNCONSTRAINED,
} from './comparisons.js';
import { membersOf, regExpOf } from './constants.js';
import { ANYTHING, intersect, signatureOf, union } from './domain.js';
import { columnIn, type Draft } from './draft.js';

// A condition holds if any one of its solutions holds. So if a solution is dropped or not understood, the data has less
// variety but is still valid.

const MAX_SOLUTIONS = 64;
const MAX_COUNTED = 8;
const TESTS = /^(and|or|not|is null|is|in|[<>=]+)$/;

const call = (name: string, ...args: Expression[]): Expression => ({ call: name, args });
const isTest = (expression: Expression): boolean => 'call' in expression && TESTS.test(expression.call);
const isComparator = (name: string): name is Comparator => Object.hasOwn(NEGATED, name);

/** Combines two solutions so that both hold. Returns undefined if they contradict each other. */
export function combineSolutions(a: Solution, b: Solution, draft: Draft): Solution | undefined {
  const domains = new Map(a.domains);
  for (const [name, domain] of b.domains) {
    const shared = intersect(domains.get(name) ?? ANYTHING, domain, columnIn(draft, name));
    if (!shared) return undefined;
    domains.set(name, shared);
  }
  return { domains, relations: [...a.relations, ...b.relations] };
}

/**
 * Merges two solutions into one that allows the values of either. That is possible only if they differ in at most one
 * column.
 */
function mergeSolutions(a: Solution, b: Solution, draft: Draft): Solution | undefined {
  if (a.relations.length + b.relations.length > 0) return undefined;
  const at = (solution: Solution, name: string) => solution.domains.get(name) ?? ANYTHING;
  const names = [...new Set([...a.domains.keys(), ...b.domains.keys()])];
  const [name, ...more] = names.filter((one) => signatureOf(at(a, one)) !== signatureOf(at(b, one)));
  if (name === undefined) return a;
  const joined = more.length === 0 ? union(at(a, name), at(b, name), columnIn(draft, name)) : undefined;
  return joined && { domains: new Map([...a.domains, [name, joined]]), relations: [] };
}

function anyOf(options: Solution[][], draft: Draft): Solution[] {
  const solutions: Solution[] = [];
  for (let solution of options.flat().flatMap((option) => combineSolutions(UNCONSTRAINED, option, draft) ?? [])) {
    // After a merge the solution is wider, and may merge with one that it could not before. So the search restarts.
    for (let index = solutions.length - 1; index >= 0; index--) {
      const joined = mergeSolutions(solutions[index] as Solution, solution, draft);
      if (!joined) continue;
      solution = joined;
      solutions.splice(index, 1);
      index = solutions.length;
    }
    solutions.push(solution);
  }
  return solutions;
}

function allOf(needs: Solution[][], draft: Draft): Solution[] {
  return needs.reduce(
    (solutions, need) =>
      solutions.flatMap((a) => need.flatMap((b) => combineSolutions(a, b, draft) ?? [])).slice(0, MAX_SOLUTIONS),
    [UNCONSTRAINED],
  );
}

/** Returns the tests that an expression counts, as in `num_nonnulls(a, b)` or `(a is null) + (b is null)`. */
function countedTests(expression: Expression): Expression[] | undefined {
  if (!('call' in expression)) return undefined;
  const { call: name, args } = expression;
  if (name === 'num_nulls') return args.map((arg) => call('is null', arg));
  if (name === 'num_nonnulls') return args.map((arg) => call('not', call('is null', arg)));
  if (name !== '+') return isTest(expression) ? [expression] : undefined;
  const parts = args.map(countedTests);
  return parts.includes(undefined) ? undefined : (parts.flat() as Expression[]);
}

function solveComparisonOrCount(comparator: Comparator, left: Expression, right: Expression, draft: Draft): Solution[] {
  const members = 'call' in right && /^(any|all)$/.test(right.call) ? membersOf(right.args[0]) : undefined;
  if (members && 'call' in right) {
    const each = members.map((member) => solveComparisonOrCount(comparator, left, member, draft));
    return right.call === 'any' ? anyOf(each, draft) : allOf(each, draft);
  }
  if ((isTest(left) || isTest(right)) && !('literal' in right) && /^(=|<>)$/.test(comparator)) {
    const agreeing = (truth: boolean): Solution[] =>
      allOf([solutionsOf(left, truth, draft), solutionsOf(right, truth === (comparator === '='), draft)], draft);
    return [...agreeing(true), ...agreeing(false)];
  }
  const tests = countedTests(left);
  if (!tests || tests.length > MAX_COUNTED || !('literal' in right))
    return solveComparison(comparator, left, right, draft);
  return Array.from({ length: 2 ** tests.length }, (_, mask) => tests.map((_, bit) => ((mask >> bit) & 1) === 1))
    .filter((truths) => {
      const excess = truths.filter(Boolean).length - Number(right.literal);
      return comparator === '<>' ? excess !== 0 : comparator.includes(excess === 0 ? '=' : excess < 0 ? '<' : '>');
    })
    .flatMap((truths) =>
      allOf(
        tests.map((test, index) => solutionsOf(test, truths[index] === true, draft)),
        draft,
      ),
    );
}

function solveColumnPredicate(name: string, args: Expression[], truth: boolean, draft: Draft): Solution[] {
  const [first, second] = args;
  const column = columnOf(first, draft);
  if (!column || !first) return [];
  if (name === 'is null') return narrowColumn(column, { nulls: truth ? 'always' : 'never' });
  if (!truth) return [];
  if (name === 'json_valid') return narrowColumn(column, { json: 'any' });
  if (name === '<@') {
    const values = membersOf(second)?.map((member) => ('literal' in member ? member.literal : null));
    return values
      ? narrowColumn(column, {
          values: values.map((value) => (column.type === 'text' ? String(value) : Number(value))),
        })
      : [];
  }
  const text = second && 'literal' in second && /^(~\*?|i?like|glob)$/.test(name) ? String(second.literal) : undefined;
  const pattern = text === undefined || column.type !== 'text' ? undefined : regExpOf(name, text);
  return pattern ? narrowColumn(column, { patterns: [pattern] }) : [];
}

/**
 * Returns the known solutions that give a condition the value `truth`. A solution may also make the condition null,
 * which a CHECK accepts too.
 */
export function solutionsOf(condition: Expression, truth: boolean, draft: Draft): Solution[] {
  if ('literal' in condition) return Boolean(condition.literal) === truth ? [UNCONSTRAINED] : [];
  if ('column' in condition) return solveComparison('=', condition, { literal: Number(truth) }, draft);
  const { call: name, args } = condition;
  const [first = condition, second = condition] = args;
  const each = (parts: Expression[]): Solution[][] => parts.map((part) => solutionsOf(part, truth, draft));
  if (name === 'not') return solutionsOf(first, !truth, draft);
  // Assume that hash partitions cover every value, and that a default partition accepts all remaining rows.
  if (name === 'satisfies_hash_partition') return [UNCONSTRAINED];
  if (name === 'and' || name === 'or' || name === 'partitions')
    return ((name === 'and') === truth ? allOf : anyOf)(each(args), draft);
  if (name === 'in')
    return solutionsOf(call('or', ...args.slice(1).map((member) => call('=', first, member))), truth, draft);
  if (name === 'is') {
    const present = [first, second]
      .filter((side) => 'column' in side)
      .map((side) => solutionsOf(call('is null', side), false, draft));
    return allOf([...present, solutionsOf(call('=', first, second), truth, draft)], draft);
  }
  if (!isComparator(name)) return solveColumnPredicate(name, args, truth, draft);
  const flipped =
    'call' in second && /^(any|all)$/.test(second.call) && !truth
      ? call(second.call === 'any' ? 'all' : 'any', ...second.args)
      : second;
  return solveComparisonOrCount(truth ? name : NEGATED[name], first, flipped, draft);
}
