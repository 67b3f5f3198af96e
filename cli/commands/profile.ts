import type { Command } from 'commander';
import { badInput } from '../../base/errors.js';
import type { ProfileOptions } from '../../generator/profile/profile.js';
import type { ConfigFlags } from '../config.js';
import { addFlags, configFlags, dbFlag, jsonFlag, textFlag, userTableFlag } from '../flags.js';
import { print, printJson, printMessage } from '../output.js';

type ProfileFlags = ProfileOptions & ConfigFlags & { output?: string; replace?: boolean; json?: boolean };

export function addProfile(program: Command): void {
  const command = program
    .command('profile')
    .description('learn the shape of real activity, without copying any of it')
    .argument('[file]', 'a CSV or JSON Lines event log; without one, --db is read');
  addFlags(command, 'Options', [
    dbFlag(),
    ...configFlags(),
    userTableFlag(),
    textFlag('--user-column <name|n>', "the log's column of user ids (by default found by its heading)"),
    textFlag('--output <file>', 'the file to write (default profile.json)'),
    textFlag('--replace', 'overwrite that file if it exists'),
    jsonFlag(),
  ]).action(async (file: string | undefined, { output = 'profile.json', replace, json, ...flags }: ProfileFlags) => {
    if (file !== undefined && (flags.db ?? flags.config ?? flags.env) !== undefined)
      throw badInput('A log cannot be used together with --db, --config or --env.', 'Give one of them.');
    const [{ profile }, { profileText }, { withConfig }, { requireWritableFile, saveFile }] = await Promise.all([
      import('../../generator/profile/profile.js'),
      import('../../report/init-and-profile.js'),
      import('../config.js'),
      import('../save.js'),
    ]);
    requireWritableFile(output, '--output', replace);
    const [options, { dataset }] = file === undefined ? await withConfig(flags) : [flags, {}];
    const learned = await profile({ ...options, file, dataset, onNote: printMessage });
    saveFile(output, `${JSON.stringify(learned, null, 2).replace(/\[\s+(\S+),\s+(\S+)\s+\]/g, '[$1, $2]')}\n`);
    if (json) printJson(learned);
    (json ? printMessage : print)(profileText(learned, output));
  });
}
