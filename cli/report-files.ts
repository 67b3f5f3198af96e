import { appendFileSync, closeSync, existsSync, openSync, readSync, rmSync, statSync } from 'node:fs';
import { join } from 'node:path';
import { at } from '../base/arrays.js';
import { badInput, messageOf } from '../base/errors.js';
import { compare } from '../report/compare/compare.js';
import { comparisonHtml, comparisonMarkdown } from '../report/compare/outputs.js';
import { runHtml } from '../report/html/run.js';
import { junitXml } from '../report/junit.js';
import { SIGNATURE } from '../report/layout.js';
import { runMarkdown } from '../report/markdown.js';
import type { Result } from '../schemas/result.js';
import { printMessage } from './output.js';
import { saveFile } from './save.js';

const HTML = 'report.html';
const MARKDOWN = 'report.md';
const JUNIT = 'junit.xml';
const LOGS = { candidate: 'service.log', current: 'against.log' };

function isOwnFile(path: string): boolean {
  if (!statSync(path, { throwIfNoEntry: false })?.isFile()) return false;
  const start = Buffer.alloc(200);
  const file = openSync(path, 'r');
  try {
    readSync(file, start);
  } finally {
    closeSync(file);
  }
  return start.includes(SIGNATURE);
}

/** Throws if a report would overwrite a file in the folder that cliffgate did not write. */
export function requireOwnReports(folder: string, names = [HTML, MARKDOWN, JUNIT]): void {
  for (const path of names.map((name) => join(folder, name))) {
    if (existsSync(path) && !isOwnFile(path))
      throw badInput(`${path} exists, and cliffgate did not write it.`, 'Move it, or choose another --out.');
  }
}

/** Removes the reports that cliffgate wrote in a folder. It throws if another program wrote a file of such a name. */
export function removeReports(folder: string): void {
  requireOwnReports(folder);
  for (const name of [HTML, MARKDOWN, JUNIT]) rmSync(join(folder, name), { force: true });
  for (const path of Object.values(LOGS).map((name) => join(folder, name))) if (isOwnFile(path)) rmSync(path);
}

/** Creates the file for the log of a service that the run starts, and returns its path. */
export function createLog(folder: string, side: keyof typeof LOGS): string {
  requireOwnReports(folder, [LOGS[side]]);
  const path = join(folder, LOGS[side]);
  saveFile(path, `# ${SIGNATURE}: the output of the service, with *** in place of each known secret.\n`);
  return path;
}

export function htmlReportIn(folder: string): string {
  return join(folder, HTML);
}

/**
 * Saves the reports of one result, or the comparison of several, and returns the Markdown report. `missing` has the
 * labels of the runs that gave no result.
 */
export function saveReports(results: Result[], folder: string, missing: string[] = []): string {
  const comparison = results.length > 1 || missing.length > 0 ? compare(results, missing) : undefined;
  const markdown = comparison ? comparisonMarkdown(comparison) : runMarkdown(at(results, 0));
  saveFile(join(folder, HTML), comparison ? comparisonHtml(comparison) : runHtml(at(results, 0)));
  saveFile(join(folder, MARKDOWN), markdown);
  saveFile(join(folder, JUNIT), junitXml(results, missing));
  printMessage(`${comparison ? 'Comparison' : 'Report'}: ${join(folder, HTML)}`);
  return markdown;
}

/** Appends to the GitHub Actions job summary. A failure is only a warning, because it must not change the verdict. */
export function appendStepSummary(markdown: string): void {
  const path = process.env.GITHUB_STEP_SUMMARY;
  try {
    if (path) appendFileSync(path, `\n${markdown}`);
  } catch (error) {
    printMessage(`Warning: cannot append to GITHUB_STEP_SUMMARY: ${messageOf(error)}.`);
  }
}
