import pg from 'pg';
import type { WorkCounts } from '../work.js';
import { NAME_OF, ROOT_OF } from './catalog-sql.js';

export interface PlanNode {
  'Node Type': string;
  Schema?: string;
  'Relation Name'?: string;
  'Index Name'?: string;
  'Index Cond'?: string;
  'Recheck Cond'?: string;
  'Total Cost': number;
  'Actual Rows'?: number;
  Plans?: PlanNode[];
}

/** A statement that can follow EXPLAIN. */
export interface Explained {
  text: string;
  values?: string[];
}

const PAGE_COUNTS = ['Shared Hit', 'Shared Read', 'Local Hit', 'Local Read', 'Temp Read'].map((one) => `${one} Blocks`);

/** Returns the rows of EXPLAIN. The extended protocol makes the server refuse a second statement in the text. */
export async function explain<T>(client: pg.Client, options: string, { text, values }: Explained): Promise<T[]> {
  const config = { text: `explain ${options} ${text}`, values, rowMode: 'array', queryMode: 'extended' };
  return (await client.query<[T]>(config as pg.QueryArrayConfig)).rows.flat();
}

export async function planOf(client: pg.Client, statement: Explained): Promise<PlanNode> {
  const [tree] = await explain<[{ Plan: PlanNode }]>(client, '(verbose, format json)', statement);
  return (tree as [{ Plan: PlanNode }])[0].Plan;
}

/** Runs a statement inside a transaction, and returns its work. A plan's top node includes the counts of the others. */
export async function workOf(client: pg.Client, statement: Explained): Promise<WorkCounts> {
  type Tree = [{ Plan: PlanNode & Record<string, unknown>; 'Execution Time': number }];
  // A scan of a large table starts where the last one stopped. With a LIMIT, a repeat would find the same rows at once.
  await client.query('set local synchronize_seqscans = off');
  const [tree] = await explain<Tree>(client, '(analyze, buffers, timing off, format json)', statement);
  const [{ Plan: top, 'Execution Time': timeMs }] = tree as Tree;
  const pages = PAGE_COUNTS.reduce((sum, name) => sum + Number(top[name] ?? 0), 0);
  return { calls: 1, rows: top['Actual Rows'] ?? 0, pages, timeMs };
}

function scannedIn(node: PlanNode): string[] {
  const table = node['Relation Name'];
  const lookup = (node['Index Cond'] ?? node['Recheck Cond'] ?? '').includes(' = ');
  const own = table && !lookup ? [`${pg.escapeIdentifier(node.Schema ?? '')}.${pg.escapeIdentifier(table)}`] : [];
  return [...own, ...(node.Plans ?? []).flatMap(scannedIn)];
}

/** The tables that a plan reads in full or by a range, rather than by looking up a key. */
export async function scannedTables(client: pg.Client, plan: PlanNode): Promise<string[]> {
  const { rows } = await client.query<{ name: string }>(
    `select distinct ${NAME_OF(ROOT_OF('scanned'))} as name from unnest($1::regclass[]) scanned`,
    [scannedIn(plan)],
  );
  return rows.map(({ name }) => name);
}

/** The statement that runs a prepared statement. EXECUTE takes no parameters, so the values are written as literals. */
export function execution(name: string, values: (string | null)[]): Explained {
  const literals = values.map((value) => (value === null ? 'null' : pg.escapeLiteral(value)));
  return { text: `execute ${name}${values.length > 0 ? `(${literals.join(', ')})` : ''}` };
}
