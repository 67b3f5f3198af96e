import type { Command } from 'commander';
import { badInput } from '../../base/errors.js';
import type { ConfigFlags } from '../config.js';
import { interruptSignal } from '../exit.js';
import { addFlags, checkFlag, configFlags, dbFlag, jsonFlag, labelFlag, outFlag } from '../flags.js';
import type { OutputFlags } from '../run-and-report.js';

type BatchFlags = OutputFlags & ConfigFlags & { checks?: string[] };

export function addBatch(program: Command): void {
  const command = program
    .command('batch')
    .description('measure the time and peak memory of a batch job')
    .usage('[options] [-- command...]')
    .argument('[command...]', 'your job; without one, the reference model scores every user');
  addFlags(command, 'Options', [
    dbFlag(),
    ...configFlags(),
    checkFlag('batch.peakMemory < 2GB'),
    labelFlag('a name for the run'),
    jsonFlag(),
    outFlag(),
  ]).action(async ([name, ...args]: string[], { db, config, env, checks: flagChecks = [], ...output }: BatchFlags) => {
    // An unset shell variable after "--" leaves no command. The reference job must not be run and approved instead.
    if (name === '' || (name === undefined && process.argv.includes('--')))
      throw badInput('There is no command after --.', 'Give your job, as in: cliffgate batch -- python score.py');
    if (name !== undefined && db !== undefined)
      throw badInput('--db applies only to the reference job, and is not passed to your command.', 'Leave it out.');
    const [{ batch }, { referenceJob }, { runAndReport }, { DEFAULT_DB }, { withConfig }] = await Promise.all([
      import('../../acceptance/commands/batch.js'),
      import('../reference.js'),
      import('../run-and-report.js'),
      import('../../schemas/options.js'),
      import('../config.js'),
    ]);
    // The user's own job needs no database, so the config's `db` and its variables are not read.
    const [options, { checks: configured = [] }] = await withConfig({ db: name === undefined ? db : '', config, env });
    const checks = [
      ...(await import('../../acceptance/checks/select.js')).configuredChecks(configured, 'batch', flagChecks),
      ...flagChecks,
    ];
    const job = name === undefined ? referenceJob(options.db ?? DEFAULT_DB) : { job: { program: name, args } };
    const commandLine = (await import('../command-line.js')).commandLineOf(command);
    await runAndReport(output, [
      { label: output.label, commandLine, run: () => batch({ ...job, checks, signal: interruptSignal() }) },
    ]);
  });
}
