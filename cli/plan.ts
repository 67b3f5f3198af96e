import type { Command } from 'commander';
import { DEFAULT_SLO_MS, type RunOptions } from '../acceptance/options.js';
import { badInput } from '../base/errors.js';
import type { Result } from '../schemas/result.js';
import { commandLineOf } from './command-line.js';
import { type OutputFlags, type Planned, runAndReport } from './finish.js';
import { type Aim, aimOf, type Flags, labelsOf, rehearse, resultOnTarget } from './target.js';

export type RunFlags<O extends RunOptions> = Flags<O> & OutputFlags & { repeat?: number };

interface Way<O extends RunOptions> {
  prepare(options: O): () => Promise<Result>;
  /** Adds what is no flag. */
  complete?(aim: Awaited<ReturnType<typeof aimOf<O>>>): O;
  baseline?: string;
}

const MAX_REPEATS = 100;

/** The flags that say what becomes of a run, and the rest. */
export function splitFlags<O extends RunOptions>(given: RunFlags<O>): [OutputFlags & { repeat?: number }, Flags<O>] {
  const { json, out, label, summaryFile, live, metricsPort, metricsHost, repeat, ...flags } = given;
  return [{ json, out, label, summaryFile, live, metricsPort, metricsHost, repeat }, flags as unknown as Flags<O>];
}

/** Runs a command on its target, or on each of the config's labelled ones. Repeats take turns, so that drift hits all alike. */
export async function runTargets<O extends RunOptions>(
  command: Command,
  given: RunFlags<O>,
  { prepare, complete, baseline }: Way<O>,
): Promise<void> {
  const [{ repeat = 1, ...output }, flags] = splitFlags(given);
  if (!Number.isInteger(repeat) || repeat < 1 || repeat > MAX_REPEATS)
    throw badInput(`--repeat must be a whole number from 1 to ${MAX_REPEATS}.`, 'Correct it and run again.');
  const name = command.name() as Result['command'];
  const plans: Planned[] = [];
  for (const label of await labelsOf(flags, output.label)) {
    const read = await aimOf<O>(flags, name, label);
    const aim: Aim<O> = { ...read, options: complete?.(read) ?? read.options };
    // A bad setting of the last one is not to be found after the others have run.
    rehearse(aim, prepare);
    const more = label === undefined || output.label !== undefined ? [] : ['--label', label];
    const sloMs = Number(Reflect.get(flags, 'sloMs') ?? DEFAULT_SLO_MS);
    const live = { name: [label, `cliffgate ${name}`].filter(Boolean).join(' · '), sloMs };
    plans.push({
      label,
      commandLine: commandLineOf(command, aim.options.target.secrets, more),
      run: (monitor) =>
        resultOnTarget({ ...aim, options: { ...aim.options, onSnapshot: monitor?.begin(live, label ?? '') } }, prepare),
    });
  }
  await runAndReport(output, Array.from({ length: repeat }, () => plans).flat(), baseline);
}
