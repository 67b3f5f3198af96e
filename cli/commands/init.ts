import type { Command } from 'commander';
import { addFlags, dbFlag, listFlag, paramFlag, textFlag, userTableFlag } from '../flags.js';
import type { InitFlags } from '../init.js';

export function addInit(program: Command): void {
  addFlags(
    program.command('init').description('read your own schema and queries, and write a config for them'),
    'Options',
    [
      dbFlag(),
      listFlag('--query <sql|@file>', 'a SELECT with :user_id, whose tables and conditions the data must satisfy'),
      paramFlag(),
      userTableFlag(),
      textFlag('--config <file>', 'the file to write (default cliffgate.yaml)'),
      textFlag('--replace', 'overwrite the config file if it exists'),
    ],
  ).action(async (flags: InitFlags) => (await import('../init.js')).runInit(flags));
}
