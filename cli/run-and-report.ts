import { existsSync } from 'node:fs';
import { join, resolve } from 'node:path';
import { withRenewedAdvice } from '../acceptance/advice/run.js';
import { at } from '../base/arrays.js';
import { CliffgateError } from '../base/errors.js';
import { compare } from '../report/compare/compare.js';
import { comparisonBody, comparisonText } from '../report/compare/outputs.js';
import type { Markup } from '../report/html/markup.js';
import { runBody } from '../report/html/run.js';
import { banner } from '../report/html/top.js';
import { savedReportBody } from '../report/live.js';
import { terminalText } from '../report/terminal.js';
import type { Result } from '../schemas/result.js';
import { EXIT, exitCodeOf, explainFailure, interruptSignal } from './exit.js';
import { type Monitor, type MonitorFlags, startMonitor } from './monitor/monitor.js';
import { printJson, printMessage, printReport, wantsColour } from './output.js';
import { appendStepSummary, htmlReportIn, saveReports } from './report-files.js';
import { newFolder, requireWritableFolder, retireEarlierRun, saveResult } from './runs.js';
import { appendSummary, readSummaryFile } from './summary-file.js';

export interface OutputFlags extends MonitorFlags {
  json?: boolean;
  verbose?: boolean;
  out?: string;
  label?: string;
  summaryFile?: string;
}

/** One run that a command will make. */
export interface PlannedRun {
  label?: string;
  commandLine: string;
  /** `folder` is where the run's result will be saved. */
  run(monitor: Monitor | undefined, folder: string): Promise<Result>;
}

/** Renders what the live page shows after the command has ended. */
type FinalPage = () => Markup;

/**
 * Exit codes, the most important for a pipeline first. A code that is not listed is an interruption, and outranks them
 * all.
 */
const SEVERITY: number[] = [EXIT.blocked, EXIT.input, EXIT.unavailable, EXIT.inconclusive, EXIT.done];

/** Saves a result and its reports, and returns the Markdown report. */
function saveRun(result: Result, folder: string, { summaryFile }: OutputFlags): string {
  printMessage(`Saved ${saveResult(result, folder)}`);
  const markdown = saveReports([result], folder);
  if (summaryFile !== undefined) appendSummary(summaryFile, [result]);
  return markdown;
}

async function completedResult(
  { label, commandLine, run }: PlannedRun,
  monitor: Monitor | undefined,
  folder: string,
): Promise<Result> {
  const result = await run(monitor, folder);
  return withRenewedAdvice({ ...result, ...(label === undefined ? {} : { label }), commandLine });
}

async function runOne(
  planned: PlannedRun,
  folder: string,
  flags: OutputFlags,
  monitor: Monitor | undefined,
): Promise<FinalPage> {
  const result = await completedResult(planned, monitor, folder);
  try {
    appendStepSummary(saveRun(result, folder, flags));
    printMessage('');
  } finally {
    // The result is printed even if it cannot be saved.
    if (flags.json) printJson(result);
    else printReport(terminalText(result, wantsColour(), flags.verbose));
  }
  process.exitCode = exitCodeOf(result);
  return () => runBody(result);
}

function runFolderOf(folder: string, { label = 'run' }: PlannedRun, index: number): string {
  return join(folder, `${index + 1}-${label.replace(/[^\p{L}\p{N}_-]+/gu, '-')}`);
}

/** Makes the runs in order, and compares them. If one run fails to start, the others are still run and compared. */
async function runSeveral(
  plans: PlannedRun[],
  folder: string,
  flags: OutputFlags,
  monitor: Monitor | undefined,
): Promise<FinalPage> {
  const results: Result[] = [];
  const codes: number[] = [];
  const withoutResult = new Set(plans.keys());
  for (const [index, planned] of plans.entries()) {
    const { label = 'run' } = planned;
    const runFolder = runFolderOf(folder, planned, index);
    printMessage(`Run ${index + 1} of ${plans.length}: ${label}`);
    try {
      interruptSignal().throwIfAborted();
      const result = await completedResult({ ...planned, label }, monitor, runFolder);
      saveRun(result, runFolder, flags);
      if (!flags.json) printReport(`== ${label} ==\n${terminalText(result, wantsColour(), flags.verbose)}\n`);
      results.push(result);
      withoutResult.delete(index);
      codes.push(exitCodeOf(result));
      if (result.interrupted) break;
    } catch (error) {
      const { text, code } = explainFailure(error);
      printMessage(text);
      codes.push(code);
      if (!(error instanceof CliffgateError)) break;
    }
  }
  const missingLabels = [...new Set([...withoutResult].map((index) => at(plans, index).label ?? 'run'))];
  if (results.length > 0) appendStepSummary(saveReports(results, folder, missingLabels));
  if (flags.json) printJson(results);
  else if (results.length > 0) printReport(comparisonText(compare(results, missingLabels)));
  process.exitCode = codes.sort((a, b) => SEVERITY.indexOf(a) - SEVERITY.indexOf(b))[0];
  return () => comparisonBody(compare(results, missingLabels));
}

/** Makes a command's runs, saves and prints their results, and sets the exit code. */
export async function runAndReport(flags: OutputFlags, plans: PlannedRun[], baseline?: string): Promise<void> {
  requireWritableFolder(flags.out, baseline);
  if (flags.summaryFile !== undefined) readSummaryFile(flags.summaryFile);
  const { out } = flags;
  const runFolders = out && plans.length > 1 ? plans.map((planned, index) => runFolderOf(out, planned, index)) : [];
  for (const folder of out ? [out, ...runFolders] : []) retireEarlierRun(folder);
  const monitor = await startMonitor(flags);
  let finalPage = (): Markup =>
    banner({ state: 'interrupted', title: 'No result', why: 'The terminal says why.' }, 'cliffgate');
  try {
    const folder = out ?? newFolder(new Date());
    const body = await (plans.length > 1
      ? runSeveral(plans, folder, flags, monitor)
      : runOne(at(plans, 0), folder, flags, monitor));
    const path = htmlReportIn(resolve(folder));
    if (existsSync(path)) finalPage = () => savedReportBody(path, body());
  } finally {
    await monitor?.end(finalPage().text);
  }
}
