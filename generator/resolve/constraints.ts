import { sumOf } from '../../base/arrays.js';
import { badInput } from '../../base/errors.js';
import { type CheckConstraint, columnsIn, type Expression } from '../../schemas/catalog.js';
import { isTime } from '../../schemas/dataset.js';
import { choicesOf } from '../../values/generators.js';
import { toValue } from '../../values/limits.js';
import type { Way } from './comparisons.js';
import { both, waysOf } from './conditions.js';
import { allows, type Domain, intersect, signatureOf } from './domain.js';
import { columnIn, configLine, type Draft, domainIn, isOverridden, linkOf, overrideOf } from './draft.js';

export const SOFT_DELETE = /delet|archiv|remov|discard/i;

export function conjunctsOf(condition: Expression): Expression[] {
  return 'call' in condition && condition.call === 'and' ? condition.args.flatMap(conjunctsOf) : [condition];
}

/** Whether a domain leaves out something that the config asks a column to have. */
function defiesConfig(draft: Draft, name: string, domain: Domain): boolean {
  const spec = overrideOf(draft, name);
  const { type } = columnIn(draft, name);
  if (spec.nulls !== undefined && domain.nulls === (spec.nulls > 0 ? 'never' : 'always')) return true;
  return (choicesOf(spec) ?? []).some(([literal]) => !allows(domain, toValue(literal, type) ?? null));
}

/** How much a way takes from the data. It prefers values to nulls, wide to narrow, and the latest times before the end. */
function costOf(after: Way, draft: Draft): number {
  return sumOf(after.domains, ([name, domain]) => {
    const before = domainIn(draft, name);
    if (signatureOf(before) === signatureOf(domain)) return 0;
    if (defiesConfig(draft, name, domain)) return 10_000;
    if (domain.nulls === 'always') return isOverridden(draft, name) ? 1000 : 100;
    const values = 1 - (domain.values?.length ?? 1) / (before.values?.length ?? (domain.values ? 2 : 1));
    const distance = isTime(columnIn(draft, name).type)
      ? Math.max(0, draft.endMs - domain.max, 1000 * (domain.min - draft.endMs + 1)) / 1e12
      : Math.max(0, 1 - domain.max, domain.min - 1);
    const narrowed = signatureOf({ ...before, nulls: 'may' }) !== signatureOf({ ...domain, nulls: 'may' });
    return 1 + 10 * values + (10 * distance) / (1 + distance) + (narrowed && isOverridden(draft, name) ? 500 : 0);
  });
}

/** Narrows the draft by the cheapest of the ways that it still allows. False if it allows none. */
function adopt(ways: Way[], draft: Draft): boolean {
  const possible = ways.flatMap((way) => both(draft, way, draft) ?? []);
  const [best] = possible.map((way) => ({ way, cost: costOf(way, draft) })).sort((a, b) => a.cost - b.cost);
  if (best) Object.assign(draft, best.way);
  return best !== undefined;
}

/** The columns that are written, of those that a condition reads. */
function sourcesOf(condition: Expression, draft: Draft): string[] {
  return columnsIn(condition).flatMap((name) => {
    const { generated } = columnIn(draft, name);
    return generated ? sourcesOf(generated, draft) : [name];
  });
}

/** An application's own default nearly always meets its checks. The database judges that when the rows are written. */
function canKeepDefault(draft: Draft, name: string): boolean {
  const isInKey = draft.uniques.some(({ parts }) => parts.flatMap(columnsIn).includes(name));
  return columnIn(draft, name).default !== undefined && !isInKey && !linkOf(draft, name) && name !== draft.time;
}

function applyCondition(condition: Expression, { name, text }: CheckConstraint, draft: Draft): void {
  const table = draft.table.name;
  const isPartitioning = 'call' in condition && condition.call === 'partitions';
  if (isPartitioning && condition.args.length === 0)
    throw badInput(`${table} has no partition to put a row in.`, 'Create one, or take the table out of the config.');
  const columns = sourcesOf(condition, draft);
  const ways = waysOf(condition, true, draft);
  // The config has taken this rule on itself, and the database will judge how well.
  const conditional = columns.length > 1 && ways.length > 1 && columns.some((column) => overrideOf(draft, column).when);
  const cause = `the constraint ${name} (${text.replace(/\s+/g, ' ').replace(/^\((.*)\)$/, '$1')})`;
  const before = draft.domains;
  if (conditional || columns.length === 0) return;
  if (adopt(ways, draft)) {
    const lost = columns.filter((column) => {
      const [was, is] = [before.get(column), domainIn(draft, column)];
      return (
        (is.nulls === 'always' && was?.nulls !== 'always') ||
        (is.values?.length ?? Infinity) < (was?.values?.length ?? Infinity)
      );
    });
    if (lost.length > 0 && ways.length > 1 && columns.length > 1 && !isPartitioning)
      draft.warn(
        `Every row of ${table} meets ${cause} in the same way, which narrows ${lost.join(' and ')}. A "when" in the config can mix the cases.`,
      );
    return;
  }
  if (columns.some((column) => isOverridden(draft, column))) return;
  if (columns.every((column) => linkOf(draft, column) && domainIn(draft, column).nulls === 'never'))
    throw badInput(
      `gen cannot pick parents for ${table} that meet ${cause}.`,
      `Take ${table} out of dataset.tables in the config.`,
    );

  const nullable = columns.findLast((column) => domainIn(draft, column).nulls !== 'never');
  const column = nullable ?? columns.find((other) => !linkOf(draft, other)) ?? columns[0] ?? '';
  const cure = configLine(draft, column, 'choice: [values, that, fit]');
  if (nullable === undefined && columns.every((other) => canKeepDefault(draft, other))) {
    for (const other of columns) draft.defaulted.set(other, `gen cannot tell which values meet ${cause}. ${cure}`);
    return;
  }
  if (nullable === undefined) throw badInput(`gen cannot tell which values of ${table}.${column} meet ${cause}.`, cure);
  if (domainIn(draft, column).nulls === 'always') return;
  draft.domains.set(column, { ...domainIn(draft, column), nulls: 'always' });
  draft.warn(`${table}.${column} is left NULL, because gen cannot tell which values meet ${cause}. ${cure}`);
}

/** One row per owner `where status = 'open'` would allow one row in all. Keeping all but the first out of that index allows many. */
function avoidPartialKeys(draft: Draft): void {
  const { owner, spec } = draft;
  if (!owner || spec.oneToOne) return;
  draft.uniques = draft.uniques.filter(({ name, parts, where }) => {
    const ofOwner = parts.flatMap(columnsIn).every((name) => owner.columns.includes(name));
    if (!where || !ofOwner || columnsIn(where).some((name) => SOFT_DELETE.test(name) || isOverridden(draft, name)))
      return true;
    const [inside] = waysOf(where, true, draft).flatMap((way) =>
      way.domains.size === 1 && both(draft, way, draft) ? [...way.domains] : [],
    );
    if (!adopt(waysOf(where, false, draft), draft)) return true;
    const value = inside?.[1].values?.[0];
    const isFree = (name: string): boolean =>
      !draft.table.checks.some(
        ({ condition }) => columnsIn(condition).length > 1 && columnsIn(condition).includes(name),
      );
    if (inside && value !== undefined && isFree(inside[0])) draft.firsts.set(inside[0], value);
    else
      draft.warn(
        `No row of ${draft.table.name} is one that its partial index ${name} covers, since that would allow a single row for each owner.`,
      );
    return false;
  });
}

/** Leaves each column of an ordering the room that the others need. */
function spreadBounds(draft: Draft): void {
  const orders = draft.relations.filter(({ kind }) => kind === 'order');
  for (const { less, greater, by } of orders.flatMap(() => orders)) {
    const [low, high] = [domainIn(draft, less), domainIn(draft, greater)];
    if (low.nulls === 'always' || high.nulls === 'always' || (linkOf(draft, less) && linkOf(draft, greater))) continue;
    const ends = (domain: typeof low, end: 'min' | 'max'): number =>
      domain.values ? Math[end](...domain.values.map(Number)) : domain[end];
    const lower = intersect(low, { ...low, max: ends(high, 'max') - by }, columnIn(draft, less));
    const higher = intersect(high, { ...high, min: ends(low, 'min') + by }, columnIn(draft, greater));
    if (lower && higher) draft.domains.set(less, lower).set(greater, higher);
  }
}

/** An empty default does not meet another constraint that asks for a length. Its column then gets ordinary values, and the database judges. */
function settleDefaults(draft: Draft): void {
  for (const [name, reason] of draft.defaulted) {
    const column = columnIn(draft, name);
    const isEmpty = /^'(\{\}|\[\])?'|^array\[\]/i.test(column.default ?? '');
    if (isEmpty && domainIn(draft, name).minLength > 0) draft.defaulted.delete(name);
    const outcome = draft.defaulted.has(name) ? 'is left to its default' : 'gets ordinary values, which may not fit';
    draft.warn(`${draft.table.name}.${name} ${outcome}, because ${reason}`);
  }
}

/** Narrows each column by the CHECKs on it alone. Returns the columns that have such a CHECK which is not understood. */
export function applyColumnChecks(draft: Draft): string[] {
  return draft.table.checks
    .flatMap(({ condition }) => conjunctsOf(condition))
    .filter((condition) => columnsIn(condition).length === 1 && !adopt(waysOf(condition, true, draft), draft))
    .flatMap(columnsIn);
}

/** Narrows a table's domains until its CHECKs and partitions hold, or stops with the line of config that is needed. */
export function applyConstraints(draft: Draft): void {
  const conditions = draft.table.checks.flatMap((check) =>
    conjunctsOf(check.condition).map((condition) => ({ check, condition })),
  );
  // Rules on one column come first, so that a choice among the ways of a wider rule can take them into account.
  conditions.sort((a, b) => Number(columnsIn(a.condition).length > 1) - Number(columnsIn(b.condition).length > 1));
  for (const { condition, check } of conditions) applyCondition(condition, check, draft);
  settleDefaults(draft);
  avoidPartialKeys(draft);
  spreadBounds(draft);
}
