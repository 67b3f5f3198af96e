import type { Command } from 'commander';
import { badInput } from '../../base/errors.js';
import type { ProfileOptions } from '../../generator/profile/profile.js';
import type { Profile } from '../../schemas/profile.js';
import type { ConfigFlags } from '../config.js';
import { addFlags, configFlags, dbFlag, encodingFlag, jsonFlag, textFlag, userTableFlag } from '../flags.js';
import { print, printJson, printMessage } from '../output.js';

type ProfileFlags = ProfileOptions &
  ConfigFlags & { output?: string; against?: string; replace?: boolean; json?: boolean };

export function addProfile(program: Command): void {
  const command = program
    .command('profile')
    .description('learn the shape of real data, without copying its rows')
    .argument('[file]', 'a CSV, JSON Lines or Parquet event log; without one, --db is read');
  addFlags(command, 'Options', [
    dbFlag(),
    ...configFlags(),
    userTableFlag(),
    textFlag('--user-column <name|n>', "the log's column of user ids (by default found by its heading)"),
    textFlag('--time-column <name|n>', "the log's column of times (by default found by its heading)"),
    encodingFlag(),
    textFlag('--values', 'keep quantiles of numbers, and values that 20 or more users share'),
    textFlag('--against <file>', 'compare the data with this profile, and write no file without --output'),
    textFlag('--output <file>', 'the file to write (default profile.json)'),
    textFlag('--replace', 'overwrite that file if it exists'),
    jsonFlag(),
  ]).action(runProfile);
}

/** Each list of numbers stands on one line, so that a person can read the file before sharing it. */
function profileJson(learned: Profile): string {
  const text = JSON.stringify(learned, null, 2);
  return `${text.replace(/\[\n[\s\d.,e+[\]-]*\]/g, (list) => list.replace(/\s+/g, '').replaceAll(',', ', '))}\n`;
}

async function runProfile(
  file: string | undefined,
  { output, against, replace, json, ...flags }: ProfileFlags,
): Promise<void> {
  if (file !== undefined && (flags.db ?? flags.config ?? flags.env) !== undefined)
    throw badInput('A log cannot be used together with --db, --config or --env.', 'Give one of them.');
  const [
    { profile },
    { comparisonText, profileText },
    { withConfig },
    { requireWritableFile, saveFile },
    { withProfileProgress },
  ] = await Promise.all([
    import('../../generator/profile/profile.js'),
    import('../../report/profile.js'),
    import('../config.js'),
    import('../save.js'),
    import('../progress.js'),
  ]);
  const wanted = against === undefined ? undefined : await (await import('../../files/json.js')).readProfile(against);
  const path = output ?? (wanted ? undefined : 'profile.json');
  if (path !== undefined) requireWritableFile(path, '--output', replace);
  const [options, { dataset }] = file === undefined ? await withConfig(flags) : [flags, {}];
  // Values are read for a comparison without being asked for only if they are saved nowhere.
  const values = flags.values ?? (path === undefined && wanted?.hasValues);
  const notes: string[] = [];
  (await import('../heap.js')).limitHeapGrowth();
  const learned = await withProfileProgress((onProgress) =>
    profile({ ...options, file, dataset, values, onProgress, onNote: (note) => notes.push(note) }),
  );
  for (const note of notes) printMessage(note);
  if (path !== undefined) {
    saveFile(path, profileJson(learned));
    (json ? printMessage : print)(profileText(learned, path));
  }
  const figures = wanted && (await import('../../profiling/compare.js')).compareProfiles(wanted, learned);
  if (json) printJson(figures ? { figures } : learned);
  else if (figures) print(comparisonText(figures));
}
