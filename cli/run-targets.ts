import type { Command } from 'commander';
import { DEFAULT_SLO_MS, type RunOptions } from '../acceptance/options.js';
import { badInput } from '../base/errors.js';
import { DEFAULT_DB } from '../schemas/options.js';
import type { Result } from '../schemas/result.js';
import { type TargetOptions, targetSchema } from '../schemas/target.js';
import type { Side } from '../stress/experiments/paired/order.js';
import { openTarget } from '../targets/open.js';
import { againstOptions } from './against.js';
import { commandLineOf } from './command-line.js';
import { chooseTargets } from './labels.js';
import { RecentRuns } from './recent-runs.js';
import { createLog } from './report-files.js';
import { type OutputFlags, type PlannedRun, runAndReport } from './run-and-report.js';
import { type Flags, type ResolvedOptions, resolveOptions, resultOnTarget, validateOptions } from './target.js';

/** The flags that say which runs to make, and what to do with their results. */
type CommandFlags = OutputFlags & { repeat?: number; against?: string };

export type RunFlags<O extends RunOptions> = Flags<O> & CommandFlags;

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
export function splitFlags<O extends RunOptions>(given: RunFlags<O>): [CommandFlags, Flags<O>] {
  const { json, out, label, summaryFile, live, metricsPort, metricsHost, repeat, against, verbose, ...flags } = given;
  return [
    { json, out, label, summaryFile, live, metricsPort, metricsHost, repeat, against, verbose },
    flags as unknown as Flags<O>,
  ];
}

/** Makes one run, and takes into account what earlier runs may have left in the caches of its services. */
async function runWithRecords<O extends RunOptions>(
  run: ResolvedOptions<O>,
  prepare: LoadCommand<O>['prepare'],
  name: Result['command'],
  isReset: boolean,
): Promise<Result> {
  const { target, against } = run.options;
  const recent = run.reference ? undefined : RecentRuns.of(target, isReset);
  const recentOfCurrent = against && RecentRuns.of(against, isReset);
  const cache = name !== 'stress' && recent?.mayHideCliff ? { cacheMayHideCliff: true } : {};
  const result = await resultOnTarget({ ...run, options: { ...run.options, ...cache } }, prepare);
  result.warnings.push(...(recent?.warningsFor(result) ?? []));
  if (result.against) {
    result.against.warnings.push(...(recentOfCurrent?.warningsFor(result) ?? []));
    recentOfCurrent?.remember({ ...result.against, checks: [] });
  }
  recent?.remember(result);
  return result;
}

/** Names the target for the live page, without secrets. */
function liveTargetOf({ options: { target, against }, reference }: ResolvedOptions<RunOptions>): string {
  const nameOf = (spec: TargetOptions): string => {
    const { scenario, method, url } = openTarget({
      target: targetSchema.parse(spec),
      db: DEFAULT_DB,
      seed: 0,
    }).describe().summary;
    return spec.query === undefined ? (scenario ?? `${method} ${url}`) : 'a query';
  };
  const own = reference ? `cliffgate's reference service, --features ${reference.features}` : nameOf(target);
  return against ? `${own}, against ${nameOf(against)}` : own;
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
  const [{ repeat = 1, against: againstFlag, ...output }, flags] = splitFlags(given);
  if (!Number.isInteger(repeat) || repeat < 1 || repeat > MAX_REPEATS)
    throw badInput(`--repeat must be a whole number from 1 to ${MAX_REPEATS}.`, 'Correct it and run again.');
  const name = command.name() as Result['command'];
  const plans: PlannedRun[] = [];
  const { labels, against } = await chooseTargets({ ...flags, against: againstFlag }, output.label);
  for (const label of labels) {
    const resolved = await resolveOptions<O>(flags, name, label);
    const current = against && (await againstOptions(against, resolved.options.target, flags, name));
    const run: ResolvedOptions<O> = {
      ...resolved,
      options: { ...(complete?.(resolved) ?? resolved.options), ...current },
    };
    // Every target is validated first, so that a mistake in the last one is found before the others have run.
    validateOptions(run, prepare);
    const extraFlags = label === undefined || output.label !== undefined ? [] : ['--label', label];
    const sloMs = Number(Reflect.get(flags, 'sloMs') ?? DEFAULT_SLO_MS);
    const live = {
      name: [label, `cliffgate ${name}`, output.live && liveTargetOf(run)].filter(Boolean).join(' · '),
      sloMs,
    };
    plans.push({
      label,
      commandLine: commandLineOf(
        command,
        [run.options.target, current?.against].flatMap((target) => target?.secrets ?? []),
        extraFlags,
      ),
      run(monitor, folder) {
        const hooks = {
          onSnapshot: monitor?.begin(live, label ?? ''),
          createLog: (side: Side) => createLog(folder, side),
        };
        return runWithRecords({ ...run, options: { ...run.options, ...hooks } }, prepare, name, 'reset' in flags);
      },
    });
  }
  await runAndReport(output, Array.from({ length: repeat }, () => plans).flat(), baseline);
}
