import type { Command } from 'commander';
import { counted } from '../../base/quantities.js';
import type { ConfigFlags } from '../config.js';
import { interruptSignal } from '../exit.js';
import { addFlags, configFlags, dbFlag, paramFlag, textFlag } from '../flags.js';
import { print } from '../output.js';

type ExportFlags = ConfigFlags & {
  table?: string;
  query?: string;
  params?: string[];
  output: string;
  replace?: boolean;
};

export function addExport(program: Command): void {
  addFlags(program.command('export').description('write a table or a query to Parquet, CSV or JSON Lines'), 'Options', [
    dbFlag(),
    ...configFlags(),
    textFlag('--table <name>', 'the table or view to write'),
    textFlag('--query <sql|@file>', 'a SELECT to write, instead of a table'),
    paramFlag(),
    textFlag('--output <file>', 'the file to write, ending in .parquet, .csv or .jsonl').makeOptionMandatory(),
    textFlag('--replace', 'overwrite that file if it exists'),
  ]).action(runExport);
}

async function runExport({ table, query, params, output, replace, ...flags }: ExportFlags): Promise<void> {
  const [{ exportRows }, { withConfig }, { parseParams, textOrFile }, { requireWritableFile }, { withExportProgress }] =
    await Promise.all([
      import('../../generator/export.js'),
      import('../config.js'),
      import('../query.js'),
      import('../save.js'),
      import('../progress.js'),
    ]);
  requireWritableFile(output, '--output', replace);
  const { DEFAULT_DB } = await import('../../schemas/options.js');
  const [{ db = DEFAULT_DB }] = await withConfig(flags);
  const options = { db, table, query: query && (await textOrFile(query)), params: parseParams(params), output };
  // By default V8 lets a heap grow to four times its live size before it collects.
  (await import('node:v8')).setFlagsFromString('--heap-growing-percent=50');
  const signal = interruptSignal();
  const { rows, columns } = await withExportProgress((onProgress) => exportRows({ ...options, signal, onProgress }));
  print(`Wrote ${counted(rows, 'row')} of ${counted(columns.length, 'column')} to ${output}.`);
}
