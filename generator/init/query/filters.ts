import { entryOf, groupBy } from '../../../base/arrays.js';
import {
  isColumn,
  isExcluded,
  isKnown,
  type QueryModel,
  type QuerySource,
  readsUser,
  sourcesIn,
  type Term,
} from '../../../database/query/model.js';
import { describeTerm, holdsSecret } from '../../../database/query/render.js';
import { restricts } from '../../../database/query/routes.js';
import { type CatalogColumn, type CatalogTable, columnsIn, type Expression } from '../../../schemas/catalog.js';
import { isTime } from '../../../schemas/dataset.js';
import type { Doubt } from '../../../schemas/survey.js';
import { withGuessedTimeType } from '../../names.js';
import { UNCONSTRAINED } from '../../resolve/comparisons.js';
import { combineSolutions, solutionsOf } from '../../resolve/conditions.js';
import { applyColumnChecks } from '../../resolve/constraints.js';
import { columnIn, type Draft, draftFromTypes } from '../../resolve/draft.js';
import { ownerChainOf } from '../owners.js';
import { setColumn } from '../plan.js';
import { contentTestOf } from './contents.js';
import type { PlanContext } from './context.js';
import { asTest, expressionOf } from './expressions.js';
import { planKeyValues, planSeededFilter } from './key-values.js';
import { generatorWithin, type WantedValues } from './values.js';
import { commonWindow, findWindow, generatorFor, reachesNow, SHORT_WINDOW_MS, type TimeWindow } from './windows.js';

// Chooses values that pass the queries' conditions on single tables.

/** About this share of a history's rows fails the filters, because some real rows do too. */
const FAILING_SHARE = 0.2;

const columnsOf = ({ sql }: Term): string[] => [...new Set(sql.filter(isColumn).map(({ column }) => column))];
const hasSubquery = (term: Term): boolean =>
  (term.block !== undefined && term.block.kind !== 'optional') || term.args.some(hasSubquery);
const isNullTest = ({ call, args }: Term): boolean => call === 'is null' || (call === 'not' && args.every(isNullTest));

/** Returns the conditions that test only the columns of one source, and do not involve the user's id. */
function filtersOf({ conditions }: QueryModel, source: QuerySource): Term[] {
  return conditions
    .filter((condition) => {
      const { term, implied } = condition;
      const sources = sourcesIn(term);
      const isOwn = sources.length === 1 && sources[0] === source && restricts(condition, source);
      return isOwn && !implied && isKnown(term) && !readsUser(term) && !hasSubquery(term);
    })
    .map(({ term }) => term);
}

/** Collects the conditions from every use of one table, and chooses generators whose values pass them. */
class TableFilters {
  readonly doubts: Doubt[] = [];
  private readonly draft: Draft;
  /** For each column, the values that each use of the table accepts. */
  private readonly wanted = new Map<string, WantedValues[]>();
  /** For each time column, the time windows that each query reads. */
  private readonly windows = new Map<string, Map<QueryModel, TimeWindow[]>>();

  constructor(
    private readonly context: PlanContext,
    private readonly table: CatalogTable,
  ) {
    const time = context.schema.timeOf(table.name);
    // SQLite declares no type for many generated columns.
    const isComputedTime = ({ generated }: CatalogColumn): boolean =>
      generated !== undefined && 'call' in generated && /^date(time)?$/.test(generated.call);
    const columns = table.columns.map((column) =>
      withGuessedTimeType(column, column.name === time || isComputedTime(column)),
    );
    this.draft = draftFromTypes({ ...table, columns }, context.nowMs);
    applyColumnChecks(this.draft);
  }

  /** Adds the conditions of one use of the table. */
  async add(terms: Term[], query: QueryModel): Promise<void> {
    const isTimeTest = (term: Term): boolean => {
      const [name = '', ...others] = columnsOf(term);
      return others.length === 0 && isTime(columnIn(this.draft, name).type) && !isNullTest(term);
    };
    // A secret must not be copied into the config, so a condition that contains one is not met.
    const usable = terms.filter((term) => !holdsSecret(term) || isNullTest(term));
    for (const term of terms) if (!usable.includes(term)) this.reportUnmet(term);
    for (const [name, tests] of groupBy(usable.filter(isTimeTest), (term) => columnsOf(term).join()))
      await this.addWindow(name, tests, query);
    await this.addValueTests(usable.filter((term) => !isTimeTest(term)));
  }

  /** Writes a generator for each tested column into the plan. */
  finish(): void {
    const { plan, schema } = this.context;
    const { name: table } = this.table;
    this.planWindows();
    this.planValues();
    // A NOT NULL column and the table's time column never get nulls, so the config needs no `nulls` for them.
    for (const [name, spec] of Object.entries(plan.columns.get(table) ?? {}))
      if (!columnIn(this.draft, name).nullable || name === schema.timeOf(table)) spec.nulls = undefined;
  }

  /** Finds values that pass all the conditions together. A condition that contradicts the earlier ones is not met. */
  private async addValueTests(terms: Term[]): Promise<void> {
    let solution = UNCONSTRAINED;
    const tested = new Set<string>();
    for (const term of terms) {
      if (await this.addContentTest(term)) continue;
      const condition = this.expandGenerated(asTest(await expressionOf(this.context.reader, term)));
      const [extended] = solutionsOf(condition, true, this.draft)
        .filter((one) => one.relations.length === 0 && combineSolutions(this.draft, one, this.draft))
        .flatMap((one) => combineSolutions(solution, one, this.draft) ?? []);
      if (!extended) this.reportUnmet(term);
      solution = extended ?? solution;
      for (const name of extended?.domains.keys() ?? []) tested.add(name);
    }
    const narrowed = combineSolutions(this.draft, solution, this.draft)?.domains;
    for (const name of tested) entryOf(this.wanted, name, () => []).push(narrowed?.get(name) as WantedValues);
  }

  private planWindows(): void {
    const { plan, nowMs } = this.context;
    const { name: table } = this.table;
    for (const [name, windows] of this.windows) {
      const { window, isShared } = commonWindow([...windows.values()]);
      setColumn(plan, table, name, { ...generatorFor(window, nowMs), nulls: 0 });
      if (!isShared) this.doubts.push({ code: 'windows-differ', table, column: name });
      if (reachesNow(window) && window.oldestMs <= SHORT_WINDOW_MS)
        this.doubts.push({ code: 'short-window', table, column: name });
    }
  }

  /**
   * Returns the share of the rows that should pass the conditions on each column. If a row of a user or of a container
   * fails, the query drops a whole history, so all rows of such a table pass.
   */
  private passingShare(): number {
    const { owners, events } = this.context.plan;
    const { name: table } = this.table;
    const isHistory = ownerChainOf(owners, table).some((one) => events.includes(one));
    const ownsEvents = [...owners].some(([other, { link }]) => link.parent === table && events.includes(other));
    if (!isHistory || ownsEvents) return 1;
    return Math.round(100 - (100 * FAILING_SHARE) / Math.max(2, this.wanted.size)) / 100;
  }

  private planValues(): void {
    const { plan, schema } = this.context;
    const { name: table } = this.table;
    const share = this.passingShare();
    for (const [name, wanted] of this.wanted) {
      const isInMultiColumnCheck = this.table.checks.some(
        ({ condition }) => columnsIn(condition).length > 1 && columnsIn(condition).includes(name),
      );
      const isKey = schema.linkOn(table, name) !== undefined || this.draft.table.primaryKey.join() === name;
      if (isKey && planKeyValues(this.context, table, name, wanted)) continue;
      const nullsOnly = isKey || isTime(columnIn(this.draft, name).type);
      const spec = generatorWithin(this.draft, name, wanted, isInMultiColumnCheck ? 1 : share);
      if (spec) setColumn(plan, table, name, nullsOnly ? { nulls: spec.nulls ?? 0 } : spec);
    }
  }

  private reportUnmet(term: Term): void {
    this.doubts.push({ code: 'unmet-condition', table: this.table.name, condition: describeTerm(term) });
  }

  /** Replaces each generated column in an expression with the expression that the database computes it from. */
  private expandGenerated(expression: Expression): Expression {
    if ('call' in expression) return { ...expression, args: expression.args.map((arg) => this.expandGenerated(arg)) };
    const generated = 'column' in expression ? columnIn(this.draft, expression.column).generated : undefined;
    return generated ? this.expandGenerated(generated) : expression;
  }

  private async addWindow(name: string, tests: Term[], query: QueryModel): Promise<void> {
    const { reader, nowMs } = this.context;
    const window = await findWindow(reader, columnIn(this.draft, name), tests, nowMs);
    // For a generated column, such as a day, the window is applied to the time column that it is computed from.
    const [written = '', ...others] = columnsIn(this.expandGenerated({ column: name }));
    if (window && others.length === 0 && written !== '' && isTime(columnIn(this.draft, written).type)) {
      const byQuery = entryOf(this.windows, written, () => new Map<QueryModel, TimeWindow[]>());
      entryOf(byQuery, query, () => []).push(window);
    } else for (const term of tests) this.reportUnmet(term);
  }

  /** Plans a condition on the contents of a JSON or array column. Returns false if the condition is of another kind. */
  private async addContentTest(term: Term): Promise<boolean> {
    const { reader, plan } = this.context;
    const test = await contentTestOf(reader, term);
    if (!test || columnIn(this.draft, test.column).generated) return false;
    const earlier = plan.columns.get(this.table.name)?.[test.column]?.object;
    const { object, value } = test.generator;
    setColumn(
      plan,
      this.table.name,
      test.column,
      object ? { object: { ...earlier, ...object }, value: undefined } : { value, object: undefined },
    );
    return true;
  }
}

/**
 * Adds to the plan values that pass the conditions on single tables. Returns a doubt for each condition that may not be
 * met.
 */
export async function planFilters(context: PlanContext, models: QueryModel[]): Promise<Doubt[]> {
  const { schema, plan, holdingRows } = context;
  const uses = models.flatMap((model) =>
    model.sources
      .filter((source) => plan.tables.has(source.table.name) && !isExcluded(source))
      .map((source) => ({ model, source, terms: filtersOf(model, source) })),
  );
  const doubts: Doubt[] = [];
  for (const [name, own] of groupBy(uses, ({ source }) => source.table.name)) {
    const isLeftAlone =
      holdingRows.includes(name) &&
      !plan.owners.has(name) &&
      !plan.shared.has(name) &&
      name !== schema.users.table.name;
    const filters = new TableFilters(context, schema.table(name));
    for (const { model, source, terms } of own)
      await (isLeftAlone ? planSeededFilter(context, model, source, terms) : filters.add(terms, model));
    if (!isLeftAlone) filters.finish();
    doubts.push(...filters.doubts);
  }
  return doubts;
}
