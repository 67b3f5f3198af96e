import { Command } from 'commander';
import { description, version } from '../base/version.js';
import { addBatch } from './commands/batch.js';
import { addCliff } from './commands/cliff.js';
import { addDemo } from './commands/demo.js';
import { addGate } from './commands/gate.js';
import { addGen } from './commands/gen.js';
import { addInit } from './commands/init.js';
import { addProfile } from './commands/profile.js';
import { addReport } from './commands/report.js';
import { addServe } from './commands/serve.js';
import { addStress } from './commands/stress.js';
import { addWorker } from './commands/worker.js';
import { completeHelp } from './help.js';
import { tell } from './output.js';

/** Commander's messages, without the values that it would echo: a stray word may be half of an unquoted secret. */
function usageError(message: string): void {
  const [cause = '', suggestion] = message
    .trim()
    .replace(/^error: (.)/, (_, first: string) => `Error: ${first.toUpperCase()}`)
    .split('\n');
  const quoting = cause.includes('many arguments') ? 'Put quotes around a value with spaces. ' : '';
  tell(
    `${cause.replace(/(option '--?[\w-]*)=.*'/, "$1'").replace(/\.?$/, '.')}\n${suggestion?.slice(1, -1) ?? `${quoting}Add --help to see the choices.`}`,
  );
}

export const program: Command = new Command('cliffgate')
  .description(description)
  .version(version)
  .exitOverride()
  .configureOutput({ outputError: usageError });
for (const add of [
  addDemo,
  addInit,
  addProfile,
  addGen,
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
