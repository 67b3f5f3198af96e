import { existsSync, readdirSync, statSync } from 'node:fs';
import { basename, dirname, join, resolve } from 'node:path';
import { readResult } from '../acceptance/upgrade.js';
import { at } from '../base/arrays.js';
import { badInput } from '../base/errors.js';
import { compare } from '../report/compare/compare.js';
import { comparisonText } from '../report/compare/outputs.js';
import { terminalText } from '../report/terminal.js';
import type { Result } from '../schemas/result.js';
import { printMessage, printReport, wantsColour } from './output.js';
import { appendStepSummary, saveReports } from './report-files.js';
import { newFolder, RESULT_FILE, requireWritableFolder } from './runs.js';
import { appendSummary, readSummaryFile } from './summary-file.js';

export interface ReportFlags {
  verbose?: boolean;
  out?: string;
  labels?: string[];
  summaryFile?: string;
}

/** Names for runs without a label: the name of the file or folder, or the whole path if two runs would share a name. */
function namesOf(paths: string[]): string[] {
  const names = paths.map((path) =>
    basename(path) === RESULT_FILE ? basename(dirname(resolve(path))) : basename(path, '.json'),
  );
  return names.map((name, index) => (names.filter((other) => other === name).length > 1 ? at(paths, index) : name));
}

/** The result files at a path. A folder gives its own result or, if it has none, the results of its subfolders. */
function resultsAt(path: string): string[] {
  if (!existsSync(path) || !statSync(path).isDirectory()) return [path];
  const own = join(path, RESULT_FILE);
  const names = readdirSync(path).sort(new Intl.Collator('en', { numeric: true }).compare);
  const within = names.map((name) => join(path, name, RESULT_FILE)).filter((file) => existsSync(file));
  return existsSync(own) || within.length === 0 ? [own] : within;
}

export async function report(given: string[], { out, labels, summaryFile, verbose }: ReportFlags): Promise<void> {
  const paths = given.flatMap(resultsAt);
  if (labels && labels.length !== paths.length)
    throw badInput(
      `The number of --label flags (${labels.length}) differs from the number of results (${paths.length}).`,
      'Give one --label for each result, in order, or leave them all out.',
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
  requireWritableFolder(out);
  if (summaryFile !== undefined) readSummaryFile(summaryFile);
  appendStepSummary(saveReports(results, out ?? newFolder(new Date())));
  if (summaryFile !== undefined) appendSummary(summaryFile, results);
  printMessage('');
  printReport(
    results.length > 1 ? comparisonText(compare(results)) : terminalText(at(results, 0), wantsColour(), verbose),
  );
}
