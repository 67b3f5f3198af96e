import { setImmediate } from 'node:timers/promises';
import { badInput } from '../base/errors.js';
import type { BoundQuery } from '../database/connections.js';
import type { Database } from '../database/engine.js';
import { tableNamed } from '../database/links.js';
import { locate } from '../database/open.js';
import { quote } from '../database/quote.js';
import { compileQuery, refuseUnusedParams } from '../database/sql/query.js';
import { tableFormatOf, writeTable } from '../files/export/write.js';
import type { ResultColumn, RowBatch } from '../schemas/cells.js';

export interface ExportProgress {
  rows: number;
  /** It is absent for a query. For a table, it may be an estimate. */
  totalRows?: number;
}

export interface ExportOptions {
  db: string;
  table?: string;
  query?: string;
  params?: Record<string, string>;
  output: string;
  signal?: AbortSignal;
  onProgress?(progress: ExportProgress): void;
}

interface Source {
  query: BoundQuery;
  totalRows?: number;
}

function tableSource(database: Database, table: string): Promise<Source> {
  return database.read(async (reader) => {
    if (!(await reader.columnsOf(table))) tableNamed(await reader.catalog(), table, '--table');
    const sql = `select * from ${reader.pathOf(table).map(quote).join('.')}`;
    return { query: { sql, values: [] }, totalRows: await reader.estimateRows(table) };
  });
}

function querySource({ engine }: Database, text: string, params: ExportOptions['params']): Source {
  const query = compileQuery(text, engine, params);
  refuseUnusedParams([query]);
  if (query.values.includes(null))
    throw badInput(
      "--query takes one user's id, and export writes the rows of all users.",
      'Group by the user instead of comparing with :user_id. Give any other parameter with --param.',
    );
  return { query };
}

/** Writes a table, or the result of a query, to a file. Only one batch of rows is in memory at a time. */
export async function exportRows(options: ExportOptions): Promise<{ rows: number; columns: ResultColumn[] }> {
  const { db, table, query: text, params, output, signal, onProgress } = options;
  if ((table === undefined) === (text === undefined))
    throw badInput('export needs either a table or a query.', 'Give --table NAME or --query SQL.');
  const format = tableFormatOf(output);
  if (!format)
    throw badInput(`The ending of ${output} does not name a format.`, 'End --output in .parquet, .csv or .jsonl.');
  const database = await locate(db);
  const { query, totalRows } =
    table === undefined ? querySource(database, text ?? '', params) : await tableSource(database, table);
  const reader = await database.openRowReader();
  const summary = { rows: 0, columns: [] as ResultColumn[] };

  async function* batches(needsTypes: boolean): AsyncIterable<RowBatch> {
    onProgress?.({ rows: 0, totalRows });
    for await (const batch of reader.select(query, { needsTypes, subject: table ?? '--query' })) {
      // SQLite reads without waiting, so an interrupt is noticed only if the event loop gets a turn.
      await setImmediate();
      signal?.throwIfAborted();
      yield batch;
      summary.rows += batch.rows.length;
      summary.columns = batch.columns;
      onProgress?.({ rows: summary.rows, totalRows });
    }
  }

  try {
    await writeTable(output, format, batches(format.needsTypes));
    return summary;
  } finally {
    await reader.close();
  }
}
