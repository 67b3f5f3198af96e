import { join } from 'node:path';
import { onTestFinished, vi } from 'vitest';
import { readConfig } from '../../files/config.js';
import { folderWith } from './scratch.js';

/** Sets environment variables until the end of the test. */
export function setEnv(env) {
  for (const [name, value] of Object.entries(env)) vi.stubEnv(name, value);
  onTestFinished(() => void vi.unstubAllEnvs());
}

/** Reads the target of a config as the CLI does, without the cost of starting a process. `files` go beside the config. */
export async function configuredTarget(yaml, env, files = {}) {
  setEnv(env);
  const folder = folderWith({ ...files, 'cliffgate.yaml': yaml });
  return (await readConfig(join(folder, 'cliffgate.yaml'))).target;
}
