import type { Command } from 'commander';
import type { GenerateOptions } from '../../generator/generate.js';
import type { GenerateSummary } from '../../schemas/generated.js';
import type { ClusterFlags } from '../cluster.js';
import type { ConfigFlags } from '../config.js';
import { interruptSignal } from '../exit.js';
import { addClusterFlags, addFlags, configFlags, dbFlag, jsonFlag, numberFlag, seedFlag, textFlag } from '../flags.js';
import { print, printJson, printMessage } from '../output.js';

type GenFlags = Omit<GenerateOptions, 'like'> & ConfigFlags & ClusterFlags & { like?: string; json?: boolean };

export async function generateWithProgress(options: GenerateOptions): Promise<GenerateSummary> {
  const [{ generate }, { withGenerateProgress }] = await Promise.all([
    import('../../generator/generate.js'),
    import('../progress.js'),
  ]);
  (await import('../heap.js')).limitHeapGrowth();
  const signal = interruptSignal();
  return withGenerateProgress((onProgress) => generate({ ...options, signal, onProgress }));
}

export function addGen(program: Command): void {
  const command = addFlags(
    program.command('gen').description('write power-law users and events into a database'),
    'Options',
    [
      dbFlag(),
      ...configFlags(),
      numberFlag('--users <n>', 'the number of users (default 100,000)'),
      numberFlag('--avg-events <n>', 'events per user on average (default 45)'),
      numberFlag('--max-events <n>', "the heaviest user's events (default half the users, from 1,000 to 50,000)"),
      textFlag('--like <file>', 'a profile whose shape to reproduce, instead of a power law'),
      textFlag('--end <date>', 'all events are before this day, UTC (default today)'),
      seedFlag(),
      numberFlag('--threads <n>', 'threads that generate rows; the rows are the same for any number (default 2)'),
      textFlag('--replace', 'replace the data that an earlier gen wrote'),
      textFlag('--reuse', 'write nothing if the database already holds this dataset, with the same --end'),
      textFlag('--dry-run', 'print the plan, and write nothing'),
      jsonFlag(),
    ],
  );
  addClusterFlags(command).action(async ({ json, like, ...flags }: GenFlags) => {
    const [remaining, { dataset, production }, unexpandedTexts] = await (await import('../config.js')).withConfig(
      flags,
    );
    const [options, cluster] = await (await import('../cluster.js')).clusterOf(remaining, unexpandedTexts);
    const distributed = cluster && { loader: await (await import('../../cluster/gen/spread.js')).spreadOver(cluster) };
    const profile = like === undefined ? undefined : await (await import('../../files/json.js')).readProfile(like);
    const fromCli = {
      ...distributed,
      productionTables: Object.keys(production?.rows ?? {}),
      onPlace: (place: string) => printMessage(`Writing to ${place}.`),
    };
    const summary = await generateWithProgress({ ...options, ...fromCli, dataset, like: profile });
    if (json) printJson(summary);
    else print((await import('../../report/dataset.js')).datasetText(summary));
  });
}
