import { type Catalog, isUniqueBy } from '../../schemas/catalog.js';
import type { DatasetSpec } from '../../schemas/dataset.js';
import type { DatabaseReader } from '../reader.js';
import { DECLARE_CURSOR } from '../sql/normalise.js';
import { withParameters } from '../sql/parameters.js';
import { tokenize } from '../sql/tokens.js';
import { analyseQuery } from './analyse.js';
import { userKeysIn } from './join-keys.js';
import { isColumn, type QueryModel, type QuerySource, type Term } from './model.js';

// Analyses a statement that a service ran. Its values are gone, so the columns must show which parameter is the key.

export interface ObservedStatement {
  model: QueryModel;
  /** The statement in a form that Postgres can prepare. */
  sql: string;
  /** The numbers of the parameters that take the user's id. */
  userParameters: string[];
}

/** How surely a comparison with a column selects few rows. A lower rank is surer. */
const RANKS = { user: 0, unique: 1, foreignKey: 2, namedId: 3, other: 4, flag: 5 };

/** Normalising puts a parameter where the syntax allows only a literal, as in `interval $1`. */
function withValidSyntax(text: string): string {
  return text
    .replace(new RegExp(`^${DECLARE_CURSOR} (WITH HOLD )?FOR `), '')
    .replace(/\b(interval|timestamptz|timestamp(?: with(?:out)? time zone)?|date|time) (\$\d+)/gi, '$2::$1')
    .replace(/\bextract ?\(\$\d+ from/gi, 'extract(epoch from');
}

function rankOf(key: Term, dataset: DatasetSpec | undefined): number {
  const use = key.sql.find(isColumn);
  if (!use) return RANKS.flag;
  const { column, source } = use;
  const { table } = source;
  const { table: userTable, id = table.primaryKey[0] } = dataset?.users ?? {};
  const { perUser, oneToOne } = dataset?.tables[table.name] ?? {};
  const foreignKey = table.foreignKeys.find(({ columns }) => columns.includes(column));
  const isUser = table.name === userTable ? column === id : column === (perUser ?? oneToOne)?.column;
  if (isUser || (foreignKey && foreignKey.parent === userTable)) return RANKS.user;
  if (isUniqueBy(table, [column])) return RANKS.unique;
  if (foreignKey) return RANKS.foreignKey;
  if (/(^|_)(id|key|uuid)$|[a-z]Id$/.test(column)) return RANKS.namedId;
  const { type, values } = table.columns.find(({ name }) => name === column) ?? {};
  return type === 'boolean' || values ? RANKS.flag : RANKS.other;
}

function parametersIn({ sql }: Term): string[] {
  return sql.flatMap((piece) => (piece instanceof Object && 'parameter' in piece ? piece.parameter : []));
}

/** Chooses the parameters by which the statement finds its rows: for each source, those of its surest comparison. */
function keyParameters({ conditions }: QueryModel, dataset: DatasetSpec | undefined): Map<string, number> {
  const candidates = conditions
    .flatMap(({ term }) => userKeysIn(term))
    .map(({ key, test }) => ({ source: key.sql.find(isColumn)?.source, rank: rankOf(key, dataset), test }))
    .sort((a, b) => a.rank - b.rank);
  const chosen = new Map<string, number>();
  const sources = new Set<QuerySource | undefined>();
  for (const [place, { source, rank, test }] of candidates.entries()) {
    if (rank > RANKS.user && (sources.has(source) || (place > 0 && rank >= RANKS.other))) continue;
    sources.add(source);
    for (const name of parametersIn(test)) chosen.set(name, chosen.get(name) ?? rank);
  }
  return chosen;
}

/** Takes a normalised statement. Throws `UnreadableQuery` if it is not a SELECT that can be analysed. */
export async function analyseObserved(
  reader: DatabaseReader,
  catalog: Catalog,
  normalised: string,
  dataset: DatasetSpec | undefined,
): Promise<ObservedStatement> {
  const sql = withValidSyntax(normalised);
  // A list, or a value in another case, finds its rows in the same way as a single plain value.
  const text = sql
    .replace(/= ?any ?\((\$\d+)(::[\w ]+\[\])?\)/gi, ' in ($1)')
    .replace(/\b(?:lower|upper|[blr]?trim) ?\((\$\d+)(::\w+)?\)/gi, '$1');
  const tokens = withParameters(tokenize(text, reader.dialect.tokens), reader.dialect.parameters, () => false);
  const analyseWith = (params: Map<string, string>): Promise<QueryModel> =>
    analyseQuery(reader, catalog, { text, tokens, params });

  const keys = keyParameters(await analyseWith(new Map()), dataset);
  const others = tokens.filter(({ kind, text: name }) => kind === 'parameter' && !keys.has(name));
  return {
    model: await analyseWith(new Map(others.map(({ text: name }) => [name, '']))),
    sql,
    userParameters: [...keys].flatMap(([name, rank]) => (rank === RANKS.user ? name : [])),
  };
}

/** Puts SQL in place of some parameters of an observed statement, and numbers the others again from 1. */
export function withValues(sql: string, values: Map<string, string>): string {
  const left: string[] = [];
  return sql.replace(/"[^"]*"|(?<![\w$])\$(\d+)/g, (whole, name?: string) => {
    if (name === undefined) return whole;
    if (!values.has(name) && !left.includes(name)) left.push(name);
    return values.get(name) ?? `$${left.indexOf(name) + 1}`;
  });
}
