import { existsSync, readdirSync, statSync } from 'node:fs';
import { basename, dirname, join, resolve } from 'node:path';
import { at } from '../base/arrays.js';
import { badInput } from '../base/errors.js';
import { readResult } from '../files/json.js';
import { compare } from '../report/compare/compare.js';
import { comparisonText } from '../report/compare/outputs.js';
import { terminalText } from '../report/terminal.js';
import type { Result } from '../schemas/result.js';
import { print, tell, wantsColour } from './output.js';
import { appendStepSummary, saveReports } from './reports.js';
import { newFolder, RESULT_FILE, requireWritable } from './runs.js';
import { appendSummary, readSummaryFile } from './summary-file.js';

export interface ReportFlags {
  out?: string;
  labels?: string[];
  summaryFile?: string;
}

/** A run without a label goes by its file or folder, or by its whole path where another has that name. */
function namesOf(paths: string[]): string[] {
  const names = paths.map((path) =>
    basename(path) === RESULT_FILE ? basename(dirname(resolve(path))) : basename(path, '.json'),
  );
  return names.map((name, index) => (names.filter((other) => other === name).length > 1 ? at(paths, index) : name));
}

/** A folder stands for its result or, if it has none, for those of the folders in it. */
function resultsAt(path: string): string[] {
  if (!existsSync(path) || !statSync(path).isDirectory()) return [path];
  const own = join(path, RESULT_FILE);
  const names = readdirSync(path).sort(new Intl.Collator('en', { numeric: true }).compare);
  const within = names.map((name) => join(path, name, RESULT_FILE)).filter((file) => existsSync(file));
  return existsSync(own) || within.length === 0 ? [own] : within;
}

export async function report(given: string[], { out, labels, summaryFile }: ReportFlags): Promise<void> {
  const paths = given.flatMap(resultsAt);
  if (labels && labels.length !== paths.length)
    throw badInput(
      `There are ${labels.length} of --label for ${paths.length} results.`,
      'Give one for each, in order, or none.',
    );
  const names = namesOf(paths);
  const results: Result[] = [];
  for (const [index, path] of paths.entries()) {
    const result = await readResult(path);
    results.push({
      ...result,
      label: labels?.[index] ?? result.label ?? (paths.length > 1 ? names[index] : undefined),
    });
  }
  requireWritable(out);
  if (summaryFile !== undefined) readSummaryFile(summaryFile);
  appendStepSummary(saveReports(results, out ?? newFolder(new Date())));
  if (summaryFile !== undefined) appendSummary(summaryFile, results);
  tell('');
  print(results.length > 1 ? comparisonText(compare(results)) : terminalText(at(results, 0), wantsColour()));
}
