import type { Alias, CommonTableExpr, JoinExpr, Node, RangeVar, ResTarget, SelectStmt } from 'libpg-query';
import type { Catalog } from '../../schemas/catalog.js';
import { quote } from '../quote.js';
import type { DatabaseReader } from '../reader.js';
import type { UserQuery } from '../sql/query.js';
import { addConditions } from './conditions.js';
import { equality, leaf, type QueryBlock, type QueryModel, type QuerySource, type Term, UNKNOWN } from './model.js';
import { findRelations, type RelationFinder } from './relations.js';
import { type FromItem, findByName, innerScope, type Scope, sqlOf } from './scope.js';
import { describeSelect, summariesIn } from './selects.js';
import { bodySpanOf, parseSelect, type Statement, UnreadableQuery } from './syntax.js';
import { expressionsIn, namesOf, selectOf, type TermContext, termOf } from './terms.js';

type Columns = FromItem['columns'];

/**
 * Each use of a common table expression is expanded again, so in a chain of them the number of sources can double at
 * every step.
 */
const MAX_SOURCES = 500;

function aliased(relation: FromItem, alias: Alias | undefined): FromItem {
  const names = namesOf(alias?.colnames);
  const columns = relation.columns.map((column, index) => ({ ...column, name: names[index] ?? column.name }));
  const more = names.slice(columns.length).map((name) => ({ name, term: leaf(UNKNOWN) }));
  return { ...relation, name: alias?.aliasname ?? relation.name, columns: [...columns, ...more] };
}

/** The name that a selected expression gets when it has no alias. */
function defaultName(node: Node | undefined): string {
  if (node && 'TypeCast' in node) return defaultName(node.TypeCast.arg);
  if (node && 'FuncCall' in node) return namesOf(node.FuncCall.funcname).at(-1) ?? '';
  return node && 'ColumnRef' in node ? (namesOf(node.ColumnRef.fields).at(-1) ?? '') : '';
}

/** Walks a SELECT and everything inside it, and collects its sources and conditions. */
class Analyser implements TermContext {
  readonly model: QueryModel = { selects: [], sources: [], conditions: [], functions: [] };
  readonly called = new Set<string>();

  constructor(
    readonly params: Map<string, string>,
    private readonly findRelation: RelationFinder,
  ) {}

  readStatement(statement: Statement, block: QueryBlock): Columns {
    const top: Scope = { statement, resolutions: [], depth: 0, relations: [], ctes: [], expanding: [], block };
    const all = { first: 0, last: statement.tokens.length - 1 };
    // The query's own statement is read before the statements of its views, so it is the one that is stored.
    this.model.statement ??= { sql: sqlOf(top, all, 0, this.params), args: [] };
    const columns = this.readSubquery(statement.select, top, block);
    // The query's own statement also ends last.
    this.model.returned = columns.map(({ term }) => term);
    return columns;
  }

  readSubquery(select: SelectStmt, outer: Scope, block: QueryBlock): Columns {
    // An aggregate without GROUP BY gives one row even when nothing matches.
    const alwaysOneRow =
      block === outer.block && !select.groupClause && summariesIn(select.targetList).some(({ over }) => !over);
    const scope = innerScope(outer, alwaysOneRow ? { parent: block, kind: 'optional' } : block);
    scope.ctes = (select.withClause?.ctes ?? []).flatMap((node) =>
      'CommonTableExpr' in node ? node.CommonTableExpr : [],
    );
    if (select.larg && select.rarg) return this.readSetOperation(select, scope);
    if (select.valuesLists) return this.readValues(select.valuesLists, scope);

    const earlierSources = this.model.sources.length;
    for (const item of select.fromClause ?? []) this.readFromItem(item, scope, scope.block);
    const sources = this.model.sources.slice(earlierSources);
    const columns = (select.targetList ?? []).flatMap((node) =>
      'ResTarget' in node ? this.readTarget(node.ResTarget, scope) : [],
    );
    // SQLite lets WHERE refer to a selected column by its alias. The tables' own columns take precedence.
    scope.relations.push({ name: '', columns: columns.filter(({ name }) => name !== '') });
    for (const clause of [select.whereClause, select.havingClause])
      if (clause) addConditions(this.model.conditions, termOf(clause, scope, this), scope.block);
    const { groupClause, windowClause, distinctClause } = select;
    for (const node of expressionsIn([groupClause, windowClause, distinctClause])) termOf(node, scope, this);
    this.model.selects.push(describeSelect(select, sources, columns, (node) => termOf(node, scope, this)));
    return columns;
  }

  private readSetOperation(select: SelectStmt, scope: Scope): Columns {
    const armsOf = (part: SelectStmt): SelectStmt[] =>
      part.larg && part.rarg && (part === select || (part.op === 'SETOP_UNION' && !part.withClause))
        ? [...armsOf(part.larg), ...armsOf(part.rarg)]
        : [part];
    const selects = armsOf(select);
    const isSubtracted = (index: number): boolean => select.op === 'SETOP_EXCEPT' && index === selects.length - 1;
    const arms = selects.map(
      (_, index): QueryBlock => ({ parent: scope.block, kind: isSubtracted(index) ? 'excluded' : 'arm' }),
    );
    for (const arm of arms) arm.siblings = arms;
    const selected = selects.map((arm, index) => this.readSubquery(arm, scope, arms[index] as QueryBlock));
    return (selected[0] ?? []).map(({ name }, place) => ({
      name,
      term: leaf({ arms, terms: selected.map((columns) => columns[place]?.term ?? leaf(UNKNOWN)) }),
    }));
  }

  /** A VALUES with one row gives names to constants and parameters. With more rows, the columns are unknown values. */
  private readValues(rows: Node[], scope: Scope): Columns {
    return expressionsIn(rows[0]).map((node, index) => ({
      name: `column${index + 1}`,
      term: rows.length === 1 ? termOf(node, scope, this) : leaf(UNKNOWN),
    }));
  }

  private readTarget({ name, val }: ResTarget, scope: Scope): Columns {
    if (!val) return [];
    const fields = 'ColumnRef' in val ? (val.ColumnRef.fields ?? []) : [];
    if (!fields.some((field) => 'A_Star' in field))
      return [{ name: name ?? defaultName(val), term: termOf(val, scope, this) }];
    const table = namesOf(fields).at(-1);
    if (table !== undefined)
      return (findByName(scope.relations, table)?.columns ?? []).map(({ name, term }) => ({ name, term }));
    return scope.relations.flatMap(({ columns }) => columns.filter(({ merged }) => !merged));
  }

  /** Adds the relations of an item of FROM to the scope, and returns them. */
  private readFromItem(item: Node | undefined, scope: Scope, block: QueryBlock): FromItem[] {
    if (!item) return [];
    if ('JoinExpr' in item) return this.readJoin(item.JoinExpr, scope, block);
    if ('RangeTableSample' in item) return this.readFromItem(item.RangeTableSample.relation, scope, block);
    const here = { ...scope, block };
    let relation: FromItem;
    if ('RangeVar' in item) relation = aliased(this.readName(item.RangeVar, here), item.RangeVar.alias);
    else if ('RangeSubselect' in item) {
      const { subquery, alias, lateral } = item.RangeSubselect;
      const columns = this.readSubquery(selectOf(subquery), lateral ? here : { ...here, relations: [] }, block);
      relation = aliased({ name: '', columns }, alias);
    } else {
      const [content] = Object.values(item) as { alias?: Alias }[];
      const calls = expressionsIn(content);
      this.model.functions.push(...calls.map((node) => termOf(node, here, this)));
      relation = aliased({ name: defaultName(calls[0]), columns: [], open: true }, content?.alias);
    }
    scope.relations.push(relation);
    return [relation];
  }

  private readJoin(join: JoinExpr, scope: Scope, block: QueryBlock): FromItem[] {
    const { jointype, larg, rarg, quals, usingClause, isNatural, alias } = join;
    const blockFor = (...optionalIn: string[]): QueryBlock =>
      optionalIn.includes(jointype ?? '') ? { parent: block, kind: 'optional' } : block;
    const leftBlock = blockFor('JOIN_RIGHT', 'JOIN_FULL');
    const rightBlock = blockFor('JOIN_LEFT', 'JOIN_FULL');
    const left = this.readFromItem(larg, scope, leftBlock);
    const right = this.readFromItem(rarg, scope, rightBlock);
    const onBlock = jointype === 'JOIN_RIGHT' ? leftBlock : rightBlock;

    const visible = (side: FromItem[]): Columns =>
      side.flatMap(({ columns }) => columns.filter(({ merged }) => !merged));
    const terms: Term[] = quals ? [termOf(quals, { ...scope, block: onBlock }, this)] : [];
    for (const name of isNatural ? visible(right).map((column) => column.name) : namesOf(usingClause)) {
      const leftColumn = findByName(visible(left), name);
      const rightColumn = findByName(visible(right), name);
      if (!leftColumn || !rightColumn) continue;
      terms.push(equality(leftColumn.term, rightColumn.term));
      (jointype === 'JOIN_RIGHT' ? leftColumn : rightColumn).merged = true;
    }
    for (const term of terms) addConditions(this.model.conditions, term, onBlock);
    if (alias?.aliasname) {
      const columns = visible([...left, ...right]).map((column) => ({ ...column, merged: true }));
      scope.relations.push({ name: alias.aliasname, columns });
    }
    return [...left, ...right];
  }

  private readName(range: RangeVar, scope: Scope): FromItem {
    const name = range.relname ?? '';
    const stored = this.findRelation(range);
    for (let owner: Scope | undefined = scope; owner && !range.schemaname; owner = owner.outer) {
      const cte = owner.ctes.find(({ ctename }) => ctename?.toLowerCase() === name.toLowerCase());
      if (!cte) continue;
      if (!scope.expanding.includes(cte)) return this.readCte(cte, range, owner, scope);
      // Inside its own definition, the name refers to a table if there is one. Otherwise the expression is recursive,
      // and only its first step is followed.
      if (!stored) return { name, columns: [], open: true };
    }
    if (!stored) throw new UnreadableQuery(`the database has no table or view "${name}"`);
    const names = stored.table.columns.map((column) => column.name);
    if (stored.view) {
      const selected = this.readStatement(stored.view, scope.block);
      return {
        name,
        columns: names.map((own, index) => ({ name: own, term: selected[index]?.term ?? leaf(UNKNOWN) })),
      };
    }
    const { sources } = this.model;
    if (sources.length >= MAX_SOURCES) throw new UnreadableQuery(`it reads more than ${MAX_SOURCES} tables`);
    const source: QuerySource = {
      alias: `cliffgate_${sources.length}`,
      table: stored.table,
      block: scope.block,
      used: new Set(),
    };
    sources.push(source);
    return { name, columns: names.map((column) => ({ name: column, term: leaf({ source, column }) })) };
  }

  /** Reads a common table expression at the place where it is used. `owner` is the scope that defines it. */
  private readCte(cte: CommonTableExpr, range: RangeVar, owner: Scope, usage: Scope): FromItem {
    const { ctename: name = '', ctequery, aliascolnames, location = 0 } = cte;
    const { statement, resolutions, block } = usage;
    const since = resolutions.length;
    const visible = owner.ctes.slice(0, owner.ctes.indexOf(cte) + 1);
    const cteScope = { ...owner, relations: [], ctes: visible, block, expanding: [...usage.expanding, cte] };
    const columns = this.readSubquery(selectOf(ctequery), cteScope, block);

    // A subquery that uses the expression can be run in another statement only if the definition is inlined.
    const columnList = aliascolnames ? `(${namesOf(aliascolnames).map(quote).join(', ')})` : '';
    const body = sqlOf(cteScope, bodySpanOf(statement, location), since, this.params);
    const inline = [`(with ${quote(name)}${columnList} as `, ...body, ` select * from ${quote(name)})`];
    const at = statement.tokenAt(range.location ?? 0);
    resolutions.push({
      first: at,
      last: at,
      depth: owner.depth,
      sql: range.alias ? inline : [...inline, ` ${quote(name)}`],
    });
    return aliased({ name, columns }, { colnames: aliascolnames });
  }
}

/**
 * Finds the tables that a query reads and the conditions on them. Throws `UnreadableQuery` if it cannot. A materialized
 * view counts as a table, unless `throughMaterializedViews` asks for the tables that the view is made from.
 */
export async function analyseQuery(
  reader: DatabaseReader,
  catalog: Catalog,
  { text, tokens, params }: Pick<UserQuery, 'text' | 'tokens' | 'params'>,
  throughMaterializedViews = false,
): Promise<QueryModel> {
  const statement = await parseSelect(text, tokens, reader.dialect);
  const analyser = new Analyser(params, await findRelations(reader, catalog, statement, throughMaterializedViews));
  analyser.readStatement(statement, { kind: 'required' });
  const called = [...analyser.called];
  return { ...analyser.model, callsStoredFunction: called.length > 0 && (await reader.hasStoredFunction(called)) };
}
