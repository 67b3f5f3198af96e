import { existsSync } from 'node:fs';
import { badInput } from '../base/errors.js';
import type { ReadConfigOptions } from '../files/config.js';
import { type UnexpandedTexts, Variables } from '../files/variables.js';
import { CONFIG_FILE, type Config } from '../schemas/config.js';
import { setProblemLocator } from './exit.js';

export interface ConfigFlags {
  config?: string;
  env?: string;
  db?: string;
}

/**
 * Reads the config (by default cliffgate.yaml, if it exists), and returns it with the command's remaining flags. `db`
 * comes from the flag, or else from the config. Of the config's target, only the keys that `keepsTargetKey` accepts are
 * read.
 */
export async function withConfig<F extends ConfigFlags>(
  { config: path, env, ...flags }: F,
  keepsTargetKey: ReadConfigOptions['keepsTargetKey'] = () => false,
  label?: string,
): Promise<[Omit<F, 'config' | 'env'>, Partial<Config>, UnexpandedTexts]> {
  const unexpandedTexts: UnexpandedTexts = new Map();
  flags.db &&= String(new Variables(() => '--db', unexpandedTexts).expand(flags.db));
  if (path === '') throw badInput('--config is empty.', 'Name a file, or leave the flag out.');
  if (path === undefined && !existsSync(CONFIG_FILE)) {
    if (env === undefined) return [flags, {}, unexpandedTexts];
    throw badInput(`--env names an environment of the config, and there is no ${CONFIG_FILE}.`, 'Give --config.');
  }
  const [{ readConfig }, { parseCheck }] = await Promise.all([
    import('../files/config.js'),
    import('../acceptance/checks/parse.js'),
  ]);
  const config = await readConfig(path ?? CONFIG_FILE, {
    env,
    label,
    skipDb: flags.db !== undefined,
    keepsTargetKey,
    unexpandedTexts,
    parseCheck,
    onRead: setProblemLocator,
  });
  return [{ ...flags, db: flags.db ?? config.db }, config, unexpandedTexts];
}
