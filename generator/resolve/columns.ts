import { badInput } from '../../base/errors.js';
import { columnNamed } from '../../database/links.js';
import type { CatalogColumn } from '../../schemas/catalog.js';
import { type ColumnSpec, isTime, type Value } from '../../schemas/dataset.js';
import { type GeneratorSpec, kindsIn, type Literal } from '../../schemas/generators.js';
import { choicesOf } from '../../values/generators.js';
import { type Limits, toValue } from '../../values/limits.js';
import type { ColumnPlan } from '../blueprint.js';
import { snakeCase } from '../names.js';
import { typeMadeBy } from './catalog.js';
import { allows, type Domain, isOrdered, stepOf } from './domain.js';
import { columnIn, configLine, type Draft, domainIn, isFixed, isOverridden, linkOf, overrideOf } from './draft.js';
import { type Graph, originOf } from './graph.js';
import { BIRTH, guessGenerator } from './guess.js';
import { guessNulls } from './guess-nulls.js';
import { hintsFor } from './hints.js';
import { followProfile } from './profiled-columns.js';

const columnSpecError = (draft: Draft, name: string, problem: string, hint = 'Correct it in the config.'): Error =>
  badInput(`dataset.tables.${draft.table.name}.columns.${name} ${problem}.`, hint);

function limitsOf(column: CatalogColumn, { min, max, minLength, maxLength, letterCase, excluded }: Domain): Limits {
  const lengths = column.array ? { maxLength: column.length } : { minLength, maxLength };
  return {
    type: column.type,
    step: isOrdered(column) ? stepOf(column) : undefined,
    min,
    max,
    letterCase,
    excluded,
    ...lengths,
  };
}

/** Converts a literal from the config to a value of the column. It throws if the column cannot hold that value. */
function cellOf(literal: Literal, draft: Draft, column: CatalogColumn): Value {
  const value = toValue(literal, column.array ? 'text' : column.type);
  const whole = column.type !== 'integer' || column.array || value === null || Number.isInteger(value);
  if (value !== undefined && whole && (column.array || allows(domainIn(draft, column.name), value))) return value;
  throw columnSpecError(
    draft,
    column.name,
    `gives ${JSON.stringify(literal)}, which the column (${column.declared}) or its constraints do not allow`,
  );
}

/** Throws if the config asks for something that the column cannot have. This runs before anything is written. */
function validateColumnSpec(draft: Draft, column: CatalogColumn, spec: ColumnSpec): void {
  const { name, type } = column;
  const generates = kindsIn(spec).length > 0 || spec.after !== undefined;
  if (column.generated) {
    if (Object.keys(spec).length > 0)
      throw columnSpecError(draft, name, 'is computed by the database', 'Remove it from the config.');
    return;
  }
  if (generates && linkOf(draft, name))
    throw columnSpecError(
      draft,
      name,
      `takes its values from ${linkOf(draft, name)?.parent}`,
      'Configure the column of that table instead.',
    );
  if (((generates && !spec.recent && !spec.between) || spec.default) && name === draft.spec.time)
    throw columnSpecError(
      draft,
      name,
      "is the table's time, which gen sets itself",
      'Remove its generator, or set its period with "recent" or "between".',
    );
  if (spec.nulls && domainIn(draft, name).nulls === 'never')
    throw columnSpecError(draft, name, 'asks for nulls, but the column cannot be null');
  if (spec.default && (draft.created || (column.default === undefined && !column.nullable && !column.autoIncrement)))
    throw columnSpecError(draft, name, 'has no default');
  for (const [literal] of choicesOf(spec) ?? []) cellOf(literal, draft, column);
  const made = choicesOf(spec) || column.unknown || column.array ? undefined : typeMadeBy(spec);
  const family = (one: string): string => one.replace(/integer|real/, 'number').replace('date', 'timestamp');
  if (made && family(made) !== family(type) && type !== 'text' && type !== 'json')
    throw columnSpecError(draft, name, `makes ${family(made)} values, but the column is ${column.declared}`);
  if (column.array && generates && !spec.array && !spec.embedding && !choicesOf(spec))
    throw columnSpecError(
      draft,
      name,
      'is an array',
      'Write it like { array: { of: { faker: word.noun }, min: 1, max: 3 } }.',
    );
}

/** Plans how one column is generated. Returns undefined if the database fills the column. */
function columnFor(graph: Graph, draft: Draft, column: CatalogColumn): ColumnPlan | undefined {
  const { name } = column;
  const spec = overrideOf(draft, name);
  const domain = domainIn(draft, name);
  const link = linkOf(draft, name);
  validateColumnSpec(draft, column, spec);
  const given = kindsIn(spec).length > 0;
  if (column.generated || spec.default || draft.defaulted.has(name)) return undefined;
  if (column.unknown && !given && !link) {
    const cause = `gen cannot make values of the type ${column.declared}`;
    const hint = configLine(draft, name, 'choice: [values, as, text]');
    if (domain.nulls === 'never' && column.default === undefined)
      throw badInput(`${cause}, for ${draft.table.name}.${name}.`, hint);
    draft.warn(
      `${draft.table.name}.${name} is left ${column.default === undefined ? 'NULL' : 'to its default'}, because ${cause}. ${hint}`,
    );
    return undefined;
  }

  const origin = originOf(graph.drafts, { table: draft.table.name, column: name });
  const { type, storedAs } =
    graph.catalog.get(origin.table)?.columns.find((other) => other.name === origin.column) ?? column;
  const hints = hintsFor(draft, column);
  const generator: GeneratorSpec = given
    ? spec
    : {
        ...guessGenerator(draft.table.name, column, domain, hints),
        ...(spec.decimals === undefined ? {} : { decimals: spec.decimals }),
      };
  const isTenant = name === graph.tenancy?.columns.get(draft.table.name);
  const usualNulls =
    domain.nulls === 'never' || link || isTenant || isOverridden(draft, name) ? 0 : guessNulls(column, hints);
  const when = spec.when && {
    column: spec.when.column,
    is: toValue(spec.when.is, columnNamed(draft.table, spec.when.column, `The "when" of ${name}`).type) ?? null,
    otherwise: cellOf(spec.when.otherwise, draft, column),
  };
  const plan: ColumnPlan = {
    name,
    type,
    storedAs,
    array: column.array,
    generator,
    // If the config lists whole arrays as choices, they stay text until the engine parses them.
    limits: {
      ...limitsOf(column, domain),
      ...(column.array && choicesOf(spec) && { type: 'text' }),
      maxCodePoint: graph.maxCodePoint,
    },
    nulls: domain.nulls === 'always' ? 1 : link ? 0 : (spec.nulls ?? usualNulls),
    copies: link && { link: draft.links.indexOf(link), column: link.parentColumns[link.columns.indexOf(name)] ?? '' },
    isRowTime: name === draft.spec.time && draft.owner !== undefined && (!given || draft.spec.perUser !== undefined),
    firstRowValue: draft.firstRowValues.get(name),
    above: [],
    below: [],
    when,
  };
  return link || isTenant || name === draft.time ? plan : followProfile(draft, column, plan);
}

/** Whether the column `name` is `other`, or is computed from it, directly or through other columns. */
function dependsOn(columns: Map<string, ColumnPlan>, name: string, other: string, depth = 0): boolean {
  const column = columns.get(name);
  if (name === other || depth > columns.size) return true;
  const read = column ? [...column.above, ...column.below, ...(column.when ? [column.when] : [])] : [];
  return read.some((bound) => dependsOn(columns, bound.column, other, depth + 1));
}

/** For each constraint that orders two columns, one column keeps its values and the other is moved to fit them. */
function addOrderBounds(draft: Draft, columns: Map<string, ColumnPlan>): void {
  for (const { kind, less, greater, by } of draft.relations) {
    const low = columns.get(less);
    const high = columns.get(greater);
    if (kind !== 'order' || !low || !high || (low.copies && high.copies)) continue;
    if (isFixed(draft, greater) || dependsOn(columns, less, greater)) low.below.push({ column: greater, by });
    else high.above.push({ column: less, by });
  }
}

/** Puts a row's other times after its main time, or after the column that `after` names in the config. */
function addTimeBounds(draft: Draft, columns: Map<string, ColumnPlan>): void {
  const times = [...columns.values()].filter(({ type, name, copies }) => isTime(type) && !BIRTH.test(name) && !copies);
  const anchor = draft.time ?? times.find(({ name }) => /creat|insert|start/.test(snakeCase(name)))?.name;
  for (const column of times) {
    const { name } = column;
    const { after } = overrideOf(draft, name);
    if (after !== undefined && !isTime(columnNamed(draft.table, after, `The "after" of ${name}`).type))
      throw columnSpecError(draft, name, 'has an "after" that names a column which holds no time');
    const free = !isOverridden(draft, name) && !isFixed(draft, name) && column.below.length === 0;
    const unrelated = anchor !== undefined && column.above.length === 0 && !dependsOn(columns, anchor, name);
    const earlier = after ?? (free && unrelated && !draft.table.primaryKey.includes(name) ? anchor : undefined);
    if (earlier !== undefined) column.above.push({ column: earlier, by: 0 });
    column.follows = column.above.length > 0 && (free || after !== undefined);
  }
}

function validateDependencies(draft: Draft, columns: Map<string, ColumnPlan>): void {
  for (const { name, above, below, when } of columns.values()) {
    for (const { column } of [...above, ...below, ...(when ? [when] : [])]) {
      if (!columns.has(column)) throw columnSpecError(draft, name, `depends on ${column}, which the database fills`);
      if (dependsOn(columns, column, name))
        throw columnSpecError(draft, name, 'depends on itself, directly or through other columns');
    }
  }
}

/** Plans how each column of a table is generated. Columns that the database fills are left out. */
export function columnsFor(graph: Graph, draft: Draft): ColumnPlan[] {
  const columns = draft.table.columns.flatMap(({ name }) => columnFor(graph, draft, columnIn(draft, name)) ?? []);
  if (columns.length === 0)
    throw badInput(`${draft.table.name} has no column that gen could fill.`, 'Remove it from the config.');
  const byName = new Map(columns.map((column) => [column.name, column]));
  addOrderBounds(draft, byName);
  addTimeBounds(draft, byName);
  validateDependencies(draft, byName);
  return columns;
}
