import { appendFileSync, existsSync, readFileSync, rmSync, statSync } from 'node:fs';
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

/** Throws if a report would overwrite a file in the folder that cliffgate did not write. */
export function requireOwnReports(folder: string): void {
  for (const path of [HTML, MARKDOWN, JUNIT].map((name) => join(folder, name))) {
    if (
      existsSync(path) &&
      !(statSync(path).isFile() && readFileSync(path, 'latin1').slice(0, 200).includes(SIGNATURE))
    )
      throw badInput(`${path} exists, and cliffgate did not write it.`, 'Move it, or choose another --out.');
  }
}

/** Removes the reports that cliffgate wrote in a folder. It throws if another program wrote a file of such a name. */
export function removeReports(folder: string): void {
  requireOwnReports(folder);
  for (const name of [HTML, MARKDOWN, JUNIT]) rmSync(join(folder, name), { force: true });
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
