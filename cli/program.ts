import { Command, CommanderError } from 'commander';
import { description, version } from '../base/version.js';
import { addBatch } from './commands/batch.js';
import { addCliff } from './commands/cliff.js';
import { addDemo } from './commands/demo.js';
import { addExport } from './commands/export.js';
import { addGate } from './commands/gate.js';
import { addGen } from './commands/gen.js';
import { addInit } from './commands/init.js';
import { addProfile } from './commands/profile.js';
import { addReport } from './commands/report.js';
import { addServe } from './commands/serve.js';
import { addStress } from './commands/stress.js';
import { addWorker } from './commands/worker.js';
import { EXIT, explainFailure } from './exit.js';
import { completeHelp } from './help.js';
import { printMessage } from './output.js';

/** Rewrites commander's error without the value of an unknown flag, which may be a secret. */
function usageErrorText({ code, message }: CommanderError): string {
  const [firstLine = '', suggestion] = message.trim().split('\n');
  const cause = firstLine
    .replace(/^error: (.)/, (_, first: string) => `Error: ${first.toUpperCase()}`)
    .replace(/(option '--?[\w-]*)=.*'/, "$1'")
    .replace(/\.?$/, '.');
  // Commander puts its suggestion in brackets, as in "(Did you mean --users?)".
  if (suggestion !== undefined) return `${cause}\n${suggestion.slice(1, -1)}`;
  const quoting = code === 'commander.excessArguments' ? 'Put quotes around a value with spaces. ' : '';
  return `${cause}\n${quoting}Add --help to see the choices.`;
}

export const program: Command = new Command('cliffgate')
  .description(description)
  .version(version)
  .exitOverride()
  // `reportFailure` prints commander's errors, because only the thrown error has a code.
  .configureOutput({ outputError: () => {} });
for (const add of [
  addDemo,
  addInit,
  addProfile,
  addGen,
  addExport,
  addServe,
  addStress,
  addCliff,
  addGate,
  addBatch,
  addReport,
  addWorker,
])
  add(program);
for (const command of [program, ...program.commands]) completeHelp(command);

/** Prints an error, and sets the exit code. */
export function reportFailure(error: unknown): void {
  if (error instanceof CommanderError) {
    // Commander also throws after it has printed the help or the version.
    if (error.exitCode !== 0 && error.code !== 'commander.help') printMessage(usageErrorText(error));
    process.exitCode = error.exitCode === 0 ? EXIT.done : EXIT.input;
    return;
  }
  const { text, code } = explainFailure(error);
  printMessage(text);
  process.exitCode = code;
}

/** Runs one command line. It reports any failure, and leaves the exit code in `process.exitCode`. */
export async function runProgram(args: string[]): Promise<void> {
  await program.parseAsync(args, { from: 'user' }).catch(reportFailure);
}
