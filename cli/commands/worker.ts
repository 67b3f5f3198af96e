import { hostname } from 'node:os';
import type { Command } from 'commander';
import { interruptSignal } from '../exit.js';
import { addFlags, checkedLabel, queueFlag, textFlag } from '../flags.js';
import { printMessage } from '../output.js';

export function addWorker(program: Command): void {
  addFlags(program.command('worker').description('send load and generate rows for the runs on a queue'), 'Options', [
    queueFlag().makeOptionMandatory(),
    textFlag(
      '--label <name>',
      "the worker's name in results, such as its region (default the machine's name)",
    ).argParser(checkedLabel),
    textFlag('--allow-scenarios', 'run scenario code, which may come from anyone who can write to the queue'),
  ]).action(async (flags: { queue: string; label?: string; allowScenarios?: boolean }) => {
    const [{ work }, { Variables }] = await Promise.all([
      import('../../cluster/worker.js'),
      import('../../files/variables.js'),
    ]);
    const { label = hostname().slice(0, 64), allowScenarios = false } = flags;
    const queue = String(new Variables(() => '--queue').expand(flags.queue));
    await work({ queue, label, allowScenarios, signal: interruptSignal(), log: printMessage });
  });
}
