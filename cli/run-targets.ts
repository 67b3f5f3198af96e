import type { Command } from 'commander';
import { DEFAULT_SLO_MS, type RunOptions } from '../acceptance/options.js';
import { badInput } from '../base/errors.js';
import type { Result } from '../schemas/result.js';
import { commandLineOf } from './command-line.js';
import { RecentRuns } from './recent-runs.js';
import { type OutputFlags, type PlannedRun, runAndReport } from './run-and-report.js';
import {
  type Flags,
  labelsOf,
  type ResolvedOptions,
  resolveOptions,
  resultOnTarget,
  validateOptions,
} from './target.js';

export type RunFlags<O extends RunOptions> = Flags<O> & OutputFlags & { repeat?: number };

/** What differs between the commands that load a target. */
interface LoadCommand<O extends RunOptions> {
  /** Validates the options, and returns the function that makes the run. */
  prepare(options: O): () => Promise<Result>;
  /** Adds the options that do not come straight from a flag. */
  complete?(resolved: Awaited<ReturnType<typeof resolveOptions<O>>>): O;
  /** The path of the baseline, which the new result must not overwrite. */
  baseline?: string;
}

const MAX_REPEATS = 100;

/** Separates the flags for output and repeats from the flags that describe one run. */
export function splitFlags<O extends RunOptions>(given: RunFlags<O>): [OutputFlags & { repeat?: number }, Flags<O>] {
  const { json, out, label, summaryFile, live, metricsPort, metricsHost, repeat, ...flags } = given;
  return [{ json, out, label, summaryFile, live, metricsPort, metricsHost, repeat }, flags as unknown as Flags<O>];
}

/**
 * Runs a command on its target, or on each of the config's labelled targets. With --repeat the targets alternate, so
 * that a drift in the machine's speed affects them all alike.
 */
export async function runTargets<O extends RunOptions>(
  command: Command,
  given: RunFlags<O>,
  { prepare, complete, baseline }: LoadCommand<O>,
): Promise<void> {
  const [{ repeat = 1, ...output }, flags] = splitFlags(given);
  if (!Number.isInteger(repeat) || repeat < 1 || repeat > MAX_REPEATS)
    throw badInput(`--repeat must be a whole number from 1 to ${MAX_REPEATS}.`, 'Correct it and run again.');
  const name = command.name() as Result['command'];
  const plans: PlannedRun[] = [];
  for (const label of await labelsOf(flags, output.label)) {
    const resolved = await resolveOptions<O>(flags, name, label);
    const run: ResolvedOptions<O> = { ...resolved, options: complete?.(resolved) ?? resolved.options };
    // Every target is validated first, so that a mistake in the last one is found before the others have run.
    validateOptions(run, prepare);
    const extraFlags = label === undefined || output.label !== undefined ? [] : ['--label', label];
    const sloMs = Number(Reflect.get(flags, 'sloMs') ?? DEFAULT_SLO_MS);
    const live = { name: [label, `cliffgate ${name}`].filter(Boolean).join(' · '), sloMs };
    plans.push({
      label,
      commandLine: commandLineOf(command, run.options.target.secrets, extraFlags),
      async run(monitor) {
        const recent = run.reference ? undefined : RecentRuns.of(run.options.target, 'reset' in flags);
        const cache = name !== 'stress' && recent?.mayHideCliff ? { cacheMayHideCliff: true } : {};
        const options = { ...run.options, ...cache, onSnapshot: monitor?.begin(live, label ?? '') };
        const result = await resultOnTarget({ ...run, options }, prepare);
        recent?.remember(result);
        return { ...result, warnings: [...result.warnings, ...(recent?.warningsFor(result) ?? [])] };
      },
    });
  }
  await runAndReport(output, Array.from({ length: repeat }, () => plans).flat(), baseline);
}
