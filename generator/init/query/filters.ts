import { entryOf, groupBy } from '../../../base/arrays.js';
import {
  isColumn,
  isExcluded,
  isKnown,
  type QueryModel,
  readsUser,
  type Source,
  sourcesIn,
  type Term,
} from '../../../database/query/model.js';
import { describeTerm, holdsSecret } from '../../../database/query/render.js';
import { restricts } from '../../../database/query/routes.js';
import { type CatalogColumn, type CatalogTable, columnsIn, type Expression } from '../../../schemas/catalog.js';
import { isTime } from '../../../schemas/dataset.js';
import type { Doubt } from '../../../schemas/survey.js';
import { withHiddenTime } from '../../names.js';
import { ALWAYS } from '../../resolve/comparisons.js';
import { both, waysOf } from '../../resolve/conditions.js';
import { applyColumnChecks } from '../../resolve/constraints.js';
import { columnIn, type Draft, plainDraft } from '../../resolve/draft.js';
import { ownerChainOf } from '../owners.js';
import { setColumn } from '../plan.js';
import { contentTestOf } from './contents.js';
import type { PlanContext } from './context.js';
import { asTest, expressionOf } from './expressions.js';
import { planKeyValues, planSeededFilter } from './key-values.js';
import { generatorWithin, type Wanted } from './values.js';
import { commonWindow, findWindow, generatorFor, reachesNow, SHORT_WINDOW_MS, type TimeWindow } from './windows.js';

// Chooses values that pass the queries' conditions on single tables.

/** Of the rows of a history, about this share fails the filters, as some real rows do. */
const FAILING_SHARE = 0.2;

const columnsOf = ({ sql }: Term): string[] => [...new Set(sql.filter(isColumn).map(({ column }) => column))];
const hasSubquery = (term: Term): boolean =>
  (term.block !== undefined && term.block.kind !== 'optional') || term.args.some(hasSubquery);
const isNullTest = ({ call, args }: Term): boolean => call === 'is null' || (call === 'not' && args.every(isNullTest));

/** The conditions that test one source's own columns, and not the user's id. */
function filtersOf({ conditions }: QueryModel, source: Source): Term[] {
  return conditions
    .filter((condition) => {
      const { term, implied } = condition;
      const sources = sourcesIn(term);
      const isOwn = sources.length === 1 && sources[0] === source && restricts(condition, source);
      return isOwn && !implied && isKnown(term) && !readsUser(term) && !hasSubquery(term);
    })
    .map(({ term }) => term);
}

/** What all the uses of one table want of its columns. */
class TableFilters {
  readonly doubts: Doubt[] = [];
  private readonly draft: Draft;
  private readonly wanted = new Map<string, Wanted[]>();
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
      withHiddenTime(column, column.name === time || isComputedTime(column)),
    );
    this.draft = plainDraft({ ...table, columns }, context.nowMs);
    applyColumnChecks(this.draft);
  }

  /** Adds the conditions of one use. */
  async add(terms: Term[], query: QueryModel): Promise<void> {
    const isOfTime = (term: Term): boolean => {
      const [name = '', ...others] = columnsOf(term);
      return others.length === 0 && isTime(columnIn(this.draft, name).type) && !isNullTest(term);
    };
    const open = terms.filter((term) => !holdsSecret(term) || isNullTest(term));
    for (const term of terms) if (!open.includes(term)) this.miss(term);
    for (const [name, tests] of groupBy(open.filter(isOfTime), (term) => columnsOf(term).join()))
      await this.addWindow(name, tests, query);

    let way = ALWAYS;
    const tested = new Set<string>();
    for (const term of open.filter((one) => !isOfTime(one))) {
      if (await this.addContentTest(term)) continue;
      const ways = waysOf(
        this.fromWritten(asTest(await expressionOf(this.context.reader, term))),
        true,
        this.draft,
      ).filter(({ relations }) => relations.length === 0);
      const [met] = ways
        .filter((one) => both(this.draft, one, this.draft))
        .flatMap((one) => both(way, one, this.draft) ?? []);
      if (!met) this.miss(term);
      way = met ?? way;
      for (const name of met?.domains.keys() ?? []) tested.add(name);
    }
    const narrowed = both(this.draft, way, this.draft)?.domains;
    for (const name of tested) entryOf(this.wanted, name, () => []).push(narrowed?.get(name) as Wanted);
  }

  /** Writes a generator for each tested column into the plan. */
  finish(): void {
    const { plan, schema, nowMs } = this.context;
    const { name: table } = this.table;
    for (const [name, windows] of this.windows) {
      const { window, isShared } = commonWindow([...windows.values()]);
      setColumn(plan, table, name, { ...generatorFor(window, nowMs), nulls: 0 });
      if (!isShared) this.doubts.push({ code: 'windows-differ', table, column: name });
      if (reachesNow(window) && window.oldestMs <= SHORT_WINDOW_MS)
        this.doubts.push({ code: 'short-window', table, column: name });
    }
    // One row of a user or of a container decides for a whole history, so all such rows pass.
    const isHistory = ownerChainOf(plan.owners, table).some((one) => plan.events.includes(one));
    const isLeaf = ![...plan.owners].some(([other, { link }]) => link.parent === table && plan.events.includes(other));
    const share =
      isHistory && isLeaf ? Math.round(100 - (100 * FAILING_SHARE) / Math.max(2, this.wanted.size)) / 100 : 1;
    for (const [name, wanted] of this.wanted) {
      const isBound = this.table.checks.some(
        ({ condition }) => columnsIn(condition).length > 1 && columnsIn(condition).includes(name),
      );
      const isKey = schema.linkOn(table, name) !== undefined || this.draft.table.primaryKey.join() === name;
      if (isKey && planKeyValues(this.context, table, name, wanted)) continue;
      const nullsOnly = isKey || isTime(columnIn(this.draft, name).type);
      const spec = generatorWithin(this.draft, name, wanted, isBound ? 1 : share);
      if (spec) setColumn(plan, table, name, nullsOnly ? { nulls: spec.nulls ?? 0 } : spec);
    }
    for (const [name, spec] of Object.entries(plan.columns.get(table) ?? {}))
      if (!columnIn(this.draft, name).nullable || name === schema.timeOf(table)) spec.nulls = undefined;
  }

  private miss(term: Term): void {
    this.doubts.push({ code: 'unmet-condition', table: this.table.name, condition: describeTerm(term) });
  }

  /** An expression with each generated column replaced by what the database computes it from. */
  private fromWritten(expression: Expression): Expression {
    if ('call' in expression) return { ...expression, args: expression.args.map((arg) => this.fromWritten(arg)) };
    const generated = 'column' in expression ? columnIn(this.draft, expression.column).generated : undefined;
    return generated ? this.fromWritten(generated) : expression;
  }

  private async addWindow(name: string, tests: Term[], query: QueryModel): Promise<void> {
    const { reader, nowMs } = this.context;
    const window = await findWindow(reader, columnIn(this.draft, name), tests, nowMs);
    // A day that is computed from a time passes when that time does.
    const [written = '', ...others] = columnsIn(this.fromWritten({ column: name }));
    if (window && others.length === 0 && written !== '' && isTime(columnIn(this.draft, written).type))
      entryOf(
        entryOf(this.windows, written, () => new Map()),
        query,
        () => [],
      ).push(window);
    else for (const term of tests) this.miss(term);
  }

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

/** Adds to the plan values that pass the conditions on single tables. Returns what it could not provide for. */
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
