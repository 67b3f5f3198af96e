import { join } from 'node:path';
import { at } from '../base/arrays.js';
import { CliffgateError } from '../base/errors.js';
import { compare } from '../report/compare/compare.js';
import { comparisonBody, comparisonText } from '../report/compare/outputs.js';
import type { Markup } from '../report/html/markup.js';
import { runBody } from '../report/html/run.js';
import { banner } from '../report/html/top.js';
import { terminalText } from '../report/terminal.js';
import type { Result } from '../schemas/result.js';
import { EXIT, exitCodeOf, explainFailure, interruptSignal } from './exit.js';
import { type Monitor, type MonitorFlags, startMonitor } from './monitor/monitor.js';
import { print, printJson, tell, wantsColour } from './output.js';
import { appendStepSummary, saveReports } from './reports.js';
import { newFolder, recentRunWarnings, requireWritable, saveResult } from './runs.js';
import { appendSummary, readSummaryFile } from './summary-file.js';

export interface OutputFlags extends MonitorFlags {
  json?: boolean;
  out?: string;
  label?: string;
  summaryFile?: string;
}

/** One run that a command is to make. */
export interface Planned {
  label?: string;
  commandLine: string;
  run(monitor: Monitor | undefined): Promise<Result>;
}

/** What a live page is left with. */
type LastPage = () => Markup;

/** From the one that a pipeline most needs to hear of. Any other is an interruption, and comes first. */
const SEVERITY: number[] = [EXIT.blocked, EXIT.input, EXIT.unavailable, EXIT.inconclusive, EXIT.done];

/** Saves a result and its reports, and returns their Markdown. */
function keep(result: Result, folder: string, { summaryFile }: OutputFlags): string {
  tell(`Saved ${saveResult(result, folder)}`);
  const markdown = saveReports([result], folder);
  if (summaryFile !== undefined) appendSummary(summaryFile, [result]);
  return markdown;
}

async function resultOf(
  { label, commandLine, run }: Planned,
  monitor: Monitor | undefined,
  out: string | undefined,
): Promise<Result> {
  const result = await run(monitor);
  result.warnings.push(...(await recentRunWarnings(result, out)));
  return { ...result, ...(label === undefined ? {} : { label }), commandLine };
}

async function runOne(planned: Planned, flags: OutputFlags, monitor: Monitor | undefined): Promise<LastPage> {
  const result = await resultOf(planned, monitor, flags.out);
  try {
    appendStepSummary(keep(result, flags.out ?? newFolder(new Date(result.startedAt)), flags));
    tell('');
  } finally {
    // A result that cannot be saved is still shown.
    if (flags.json) printJson(result);
    else print(terminalText(result, wantsColour()));
  }
  process.exitCode = exitCodeOf(result);
  return () => runBody(result);
}

/** One that cannot run keeps no other from running, nor from being compared. */
async function runSeveral(plans: Planned[], flags: OutputFlags, monitor: Monitor | undefined): Promise<LastPage> {
  const folder = flags.out ?? newFolder(new Date());
  const [results, codes]: [Result[], number[]] = [[], []];
  const unrun = new Set(plans.keys());
  for (const [index, planned] of plans.entries()) {
    const { label = 'run' } = planned;
    const own = join(folder, `${index + 1}-${label.replace(/[^\p{L}\p{N}_-]+/gu, '-')}`);
    tell(`Run ${index + 1} of ${plans.length}: ${label}`);
    try {
      interruptSignal().throwIfAborted();
      const result = await resultOf({ ...planned, label }, monitor, own);
      keep(result, own, flags);
      if (!flags.json) print(`== ${label} ==\n${terminalText(result, wantsColour())}\n`);
      results.push(result);
      unrun.delete(index);
      codes.push(exitCodeOf(result));
      if (result.interrupted) break;
    } catch (error) {
      const { text, code } = explainFailure(error);
      tell(text);
      codes.push(code);
      if (!(error instanceof CliffgateError)) break;
    }
  }
  const lost = [...new Set([...unrun].map((index) => at(plans, index).label ?? 'run'))];
  if (results.length > 0) appendStepSummary(saveReports(results, folder, lost));
  if (flags.json) printJson(results);
  else if (results.length > 0) print(comparisonText(compare(results, lost)));
  process.exitCode = codes.sort((a, b) => SEVERITY.indexOf(a) - SEVERITY.indexOf(b))[0];
  return () => comparisonBody(compare(results, lost));
}

/** Makes a command's runs, saves and prints their results, and sets the exit code. */
export async function runAndReport(flags: OutputFlags, plans: Planned[], baseline?: string): Promise<void> {
  requireWritable(flags.out, baseline);
  if (flags.summaryFile !== undefined) readSummaryFile(flags.summaryFile);
  const monitor = await startMonitor(flags);
  let last = (): Markup =>
    banner({ state: 'interrupted', title: 'No result', why: 'The terminal says why.' }, 'cliffgate');
  try {
    last = await (plans.length > 1 ? runSeveral(plans, flags, monitor) : runOne(at(plans, 0), flags, monitor));
  } finally {
    await monitor?.end(last().text);
  }
}
