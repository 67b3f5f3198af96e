import { existsSync, realpathSync } from 'node:fs';
import { basename, dirname, join, relative, sep } from 'node:path';
import { fileURLToPath } from 'node:url';
import { z } from 'zod';
import { badInput, messageOf } from '../../base/errors.js';
import { problemsText, validate } from '../../base/problems.js';
import { readText } from '../../files/text.js';
import { between, milliseconds, whole } from '../../schemas/options.js';
import { REQUEST_NAME, REQUEST_NAME_RULE } from '../../schemas/target.js';
import { excerpt } from '../http/requests/exchange-text.js';
import type { Secrets } from '../secrets.js';
import { defineScenario, type Scenario } from './define.js';

export type LoadedScenario = Scenario<Record<string, unknown>, unknown>;

const action = z.custom((value) => typeof value === 'function', { error: 'a function' });
const weight = between(0.000001, 1_000_000).optional();
const pause = milliseconds(0);

const userTypeSchema = z
  .strictObject({
    weight,
    start: action,
    stop: action,
    sequence: z.array(action).min(1),
    tasks: z.array(z.strictObject({ weight, run: action }, { error: 'like { run: task, weight: 2 }' })).min(1),
    picks: whole(1, 1_000_000),
    thinkMs: z.union([pause, z.tuple([pause, pause]), action], { error: 'a number, [least, most] or a function' }),
  })
  .partial()
  .refine(({ sequence, tasks, picks }) => (sequence ? !tasks && !picks : tasks), {
    error: 'either a sequence, or tasks with their picks',
  });

const scenarioSchema = z.strictObject({
  setup: action.optional(),
  teardown: action.optional(),
  users: z
    .record(z.string().regex(REQUEST_NAME, { error: REQUEST_NAME_RULE }), userTypeSchema)
    .refine((users) => Object.keys(users).length > 0, { error: 'at least one type of user' }),
  columns: z.array(z.string()).optional(),
  taskTimeoutMs: milliseconds(1).optional(),
});

/**
 * The folders of cliffgate's own code that can appear in a task's stack trace. They are listed one by one, because a
 * scenario may be in another folder of the same package.
 */
const OWN_CODE = ['base', 'schemas', 'stress', 'targets', 'values'].map((folder) =>
  join(dirname(fileURLToPath(import.meta.url)), '../..', folder, sep),
);

/** Returns where the scenario's code threw an error, as `file.ts:12`, or undefined if other code threw it. */
export function locationOf(error: unknown, scenarioPath: string): string | undefined {
  const frames = (error instanceof Error ? (error.stack ?? '') : '').matchAll(
    /(?:file:\/\/)?((?:[A-Z]:\\|\/)[^()\n]*?):(\d+):\d+\)?$/gm,
  );
  for (const [frame, file = '', line] of frames) {
    const path = frame.startsWith('file:') ? fileURLToPath(`file://${file}`) : file;
    if (
      !OWN_CODE.some((folder) => path.startsWith(folder)) &&
      !path.includes(`${sep}node_modules${sep}`) &&
      existsSync(path)
    )
      return `${relative(dirname(realpathSync(scenarioPath)), path)}:${line}`;
  }
  return undefined;
}

/** Loads a TypeScript or JavaScript file without a build step. The file can import cliffgate from any folder. */
export async function loadScenario(path: string, secrets: Secrets): Promise<LoadedScenario> {
  const source = await readText(path);
  const { createJiti } = await import('jiti');
  const jiti = createJiti(import.meta.url, {
    fsCache: false,
    moduleCache: false,
    virtualModules: { cliffgate: { defineScenario } },
  });
  let exported: unknown;
  let isDefault = false;
  try {
    const module = await jiti.evalModule(source, { filename: realpathSync(path), async: true, forceTranspile: true });
    exported = module instanceof Object && 'default' in module ? module.default : module;
    isDefault = exported !== module;
  } catch (error) {
    const cause = excerpt(messageOf(error).split('\n')[0]?.trim() ?? '', secrets);
    throw badInput(`${locationOf(error, path) ?? basename(path)} cannot be loaded: ${cause}`, 'Correct the scenario.');
  }
  const { error } = validate(scenarioSchema, exported);
  if (!error) return exported as LoadedScenario;
  throw badInput(
    isDefault || 'users' in Object(exported)
      ? `In ${path}, ${problemsText(error.issues, 'the default export')}.`
      : `${path} has no default export.`,
    'Write: export default defineScenario({ users: { reader: { sequence: [task] } } })',
  );
}
