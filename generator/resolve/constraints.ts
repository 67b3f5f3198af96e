import { sumOf } from '../../base/arrays.js';
import { badInput } from '../../base/errors.js';
import { type CheckConstraint, columnsIn, type Expression } from '../../schemas/catalog.js';
import { isTime } from '../../schemas/dataset.js';
import { choicesOf } from '../../values/generators.js';
import { toValue } from '../../values/limits.js';
import type { Solution } from './comparisons.js';
import { combineSolutions, solutionsOf } from './conditions.js';
import { allows, type Domain, intersect, signatureOf } from './domain.js';
import { columnIn, configLine, type Draft, domainIn, isOverridden, linkOf, overrideOf } from './draft.js';

export const SOFT_DELETE = /delet|archiv|remov|discard/i;

/** Splits a condition into the parts that are joined by AND. */
export function conjunctsOf(condition: Expression): Expression[] {
  return 'call' in condition && condition.call === 'and' ? condition.args.flatMap(conjunctsOf) : [condition];
}

/** Whether a domain excludes a value, or a share of nulls, that the config asks for. */
function conflictsWithConfig(draft: Draft, name: string, domain: Domain): boolean {
  const spec = overrideOf(draft, name);
  const { type } = columnIn(draft, name);
  if (spec.nulls !== undefined && domain.nulls === (spec.nulls > 0 ? 'never' : 'always')) return true;
  return (choicesOf(spec) ?? []).some(([literal]) => !allows(domain, toValue(literal, type) ?? null));
}

/**
 * Scores how much a solution restricts the data, where lower is better. It prefers values to nulls, wide ranges to
 * narrow ones, and times that are just before the end date.
 */
function costOf(after: Solution, draft: Draft): number {
  return sumOf(after.domains, ([name, domain]) => {
    const before = domainIn(draft, name);
    if (signatureOf(before) === signatureOf(domain)) return 0;
    if (conflictsWithConfig(draft, name, domain)) return 10_000;
    if (domain.nulls === 'always') return isOverridden(draft, name) ? 1000 : 100;
    const values = 1 - (domain.values?.length ?? 1) / (before.values?.length ?? (domain.values ? 2 : 1));
    const distance = isTime(columnIn(draft, name).type)
      ? Math.max(0, draft.endMs - domain.max, 1000 * (domain.min - draft.endMs + 1)) / 1e12
      : Math.max(0, 1 - domain.max, domain.min - 1);
    const narrowed = signatureOf({ ...before, nulls: 'may' }) !== signatureOf({ ...domain, nulls: 'may' });
    return 1 + 10 * values + (10 * distance) / (1 + distance) + (narrowed && isOverridden(draft, name) ? 500 : 0);
  });
}

/** Narrows the draft by the cheapest solution that is still possible. Returns false if none is possible. */
function applyCheapest(solutions: Solution[], draft: Draft): boolean {
  const possible = solutions.flatMap((solution) => combineSolutions(draft, solution, draft) ?? []);
  const [best] = possible
    .map((solution) => ({ solution, cost: costOf(solution, draft) }))
    .sort((a, b) => a.cost - b.cost);
  if (best) Object.assign(draft, best.solution);
  return best !== undefined;
}

/** The columns that a condition reads. A generated column is replaced by the columns that it is computed from. */
function sourcesOf(condition: Expression, draft: Draft): string[] {
  return columnsIn(condition).flatMap((name) => {
    const { generated } = columnIn(draft, name);
    return generated ? sourcesOf(generated, draft) : [name];
  });
}

/**
 * Whether a column can be left to its default. An application's own default nearly always meets its CHECKs, and the
 * database verifies that when the rows are written.
 */
function canKeepDefault(draft: Draft, name: string): boolean {
  const isInKey = draft.uniques.some(({ parts }) => parts.flatMap(columnsIn).includes(name));
  return columnIn(draft, name).default !== undefined && !isInKey && !linkOf(draft, name) && name !== draft.time;
}

/** Warns if the chosen solution of a constraint on several columns took values away from some of them. */
function warnOfLostValues(draft: Draft, before: Draft['domains'], columns: string[], cause: string): void {
  const lost = columns.filter((column) => {
    const was = before.get(column);
    const is = domainIn(draft, column);
    return (
      (is.nulls === 'always' && was?.nulls !== 'always') ||
      (is.values?.length ?? Infinity) < (was?.values?.length ?? Infinity)
    );
  });
  if (lost.length > 0)
    draft.warn(
      `Every row of ${draft.table.name} meets ${cause} in the same way, which limits the values of ${lost.join(' and ')}. Use "when" in the config to generate a mix of the cases.`,
    );
}

/** Handles a constraint with no known solution: leaves a column NULL, or leaves all to their defaults, or throws. */
function handleUnsolved(draft: Draft, columns: string[], cause: string): void {
  const table = draft.table.name;
  if (columns.some((column) => isOverridden(draft, column))) return;
  if (columns.every((column) => linkOf(draft, column) && domainIn(draft, column).nulls === 'never'))
    throw badInput(
      `gen cannot pick parents for ${table} that meet ${cause}.`,
      `Take ${table} out of dataset.tables in the config.`,
    );

  const nullable = columns.findLast((column) => domainIn(draft, column).nulls !== 'never');
  const column = nullable ?? columns.find((other) => !linkOf(draft, other)) ?? columns[0] ?? '';
  const hint = configLine(draft, column, 'choice: [values, that, fit]');
  if (nullable === undefined && columns.every((other) => canKeepDefault(draft, other))) {
    for (const other of columns) draft.defaulted.set(other, `gen cannot tell which values meet ${cause}. ${hint}`);
    return;
  }
  if (nullable === undefined) throw badInput(`gen cannot tell which values of ${table}.${column} meet ${cause}.`, hint);
  if (domainIn(draft, column).nulls === 'always') return;
  draft.domains.set(column, { ...domainIn(draft, column), nulls: 'always' });
  draft.warn(`${table}.${column} is left NULL, because gen cannot tell which values meet ${cause}. ${hint}`);
}

function applyCondition(condition: Expression, { name, text }: CheckConstraint, draft: Draft): void {
  const isPartitioning = 'call' in condition && condition.call === 'partitions';
  if (isPartitioning && condition.args.length === 0)
    throw badInput(
      `${draft.table.name} has no partition to put a row in.`,
      'Create a partition, or remove the table from the config.',
    );
  const columns = sourcesOf(condition, draft);
  const solutions = solutionsOf(condition, true, draft);
  const hasAlternatives = columns.length > 1 && solutions.length > 1;
  // A `when` means that the config handles this constraint itself. The database checks the result.
  const isHandledByConfig = hasAlternatives && columns.some((column) => overrideOf(draft, column).when);
  if (isHandledByConfig || columns.length === 0) return;
  const cause = `the constraint ${name} (${text.replace(/\s+/g, ' ').replace(/^\((.*)\)$/, '$1')})`;
  const before = draft.domains;
  if (!applyCheapest(solutions, draft)) handleUnsolved(draft, columns, cause);
  else if (hasAlternatives && !isPartitioning) warnOfLostValues(draft, before, columns, cause);
}

/**
 * Handles a partial unique index on the owner, such as one `where status = 'open'`. If every row matched its condition,
 * each owner could have only one row. So only an owner's first row matches, or no row does.
 */
function avoidPartialKeys(draft: Draft): void {
  const { owner, spec } = draft;
  if (!owner || spec.oneToOne) return;
  draft.uniques = draft.uniques.filter(({ name, parts, where }) => {
    const ofOwner = parts.flatMap(columnsIn).every((name) => owner.columns.includes(name));
    if (!where || !ofOwner || columnsIn(where).some((name) => SOFT_DELETE.test(name) || isOverridden(draft, name)))
      return true;
    const [inside] = solutionsOf(where, true, draft).flatMap((solution) =>
      solution.domains.size === 1 && combineSolutions(draft, solution, draft) ? [...solution.domains] : [],
    );
    if (!applyCheapest(solutionsOf(where, false, draft), draft)) return true;
    const value = inside?.[1].values?.[0];
    const isFree = (name: string): boolean =>
      !draft.table.checks.some(
        ({ condition }) => columnsIn(condition).length > 1 && columnsIn(condition).includes(name),
      );
    if (inside && value !== undefined && isFree(inside[0])) draft.firstRowValues.set(inside[0], value);
    else
      draft.warn(
        `No row of ${draft.table.name} matches its partial index ${name}, because that index allows only one matching row for each owner.`,
      );
    return false;
  });
}

/** Narrows the range of each column in an ordering, so that the other columns always have room above or below it. */
function propagateBounds(draft: Draft): void {
  const orders = draft.relations.filter(({ kind }) => kind === 'order');
  for (const { less, greater, by } of orders.flatMap(() => orders)) {
    const low = domainIn(draft, less);
    const high = domainIn(draft, greater);
    if (low.nulls === 'always' || high.nulls === 'always' || (linkOf(draft, less) && linkOf(draft, greater))) continue;
    const ends = (domain: typeof low, end: 'min' | 'max'): number =>
      domain.values ? Math[end](...domain.values.map(Number)) : domain[end];
    const lower = intersect(low, { ...low, max: ends(high, 'max') - by }, columnIn(draft, less));
    const higher = intersect(high, { ...high, min: ends(low, 'min') + by }, columnIn(draft, greater));
    if (lower && higher) draft.domains.set(less, lower).set(greater, higher);
  }
}

/**
 * Warns of the columns that are left to their defaults. An empty default cannot meet another constraint that sets a
 * minimum length, so such a column gets ordinary values instead, and the database checks them.
 */
function reviewDefaults(draft: Draft): void {
  for (const [name, reason] of draft.defaulted) {
    const column = columnIn(draft, name);
    const isEmpty = /^'(\{\}|\[\])?'|^array\[\]/i.test(column.default ?? '');
    if (isEmpty && domainIn(draft, name).minLength > 0) draft.defaulted.delete(name);
    const outcome = draft.defaulted.has(name) ? 'is left to its default' : 'gets ordinary values, which may not fit';
    draft.warn(`${draft.table.name}.${name} ${outcome}, because ${reason}`);
  }
}

/**
 * Narrows each column by the CHECKs that read only that column. Returns the columns with such a CHECK that is not
 * understood.
 */
export function applyColumnChecks(draft: Draft): string[] {
  return draft.table.checks
    .flatMap(({ condition }) => conjunctsOf(condition))
    .filter(
      (condition) => columnsIn(condition).length === 1 && !applyCheapest(solutionsOf(condition, true, draft), draft),
    )
    .flatMap(columnsIn);
}

/**
 * Narrows a table's domains until its CHECKs and partition bounds hold. If it cannot, it throws an error that gives the
 * line to add to the config.
 */
export function applyConstraints(draft: Draft): void {
  const conditions = draft.table.checks.flatMap((check) =>
    conjunctsOf(check.condition).map((condition) => ({ check, condition })),
  );
  // Conditions on one column come first, so that they are known when a solution is chosen for several columns.
  conditions.sort((a, b) => Number(columnsIn(a.condition).length > 1) - Number(columnsIn(b.condition).length > 1));
  for (const { condition, check } of conditions) applyCondition(condition, check, draft);
  reviewDefaults(draft);
  avoidPartialKeys(draft);
  propagateBounds(draft);
}
