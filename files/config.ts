import { dirname, isAbsolute, join } from 'node:path';
import type { z } from 'zod';
import { badInput, type Problem, refuseNewerFormat } from '../base/errors.js';
import { fieldsOf, isObject, type JsonObject, overlay } from '../base/json.js';
import { problemsOf, validate } from '../base/problems.js';
import { CONFIG_FORMAT, type Config, type ConfiguredTarget, configSchema } from '../schemas/config.js';
import type { RequestSpec, TargetSpec } from '../schemas/target.js';
import { problemsOfChecks, problemsOfUnfilled, refusal } from './config-problems.js';
import { readText } from './text.js';
import { type Spellings, Variables } from './variables.js';
import { readYaml } from './yaml.js';

/** Each problem as a sentence that begins with its file and line, in the file's order. */
export type Placer = (problems: Problem[]) => string[];

export interface ConfigUse {
  /** The environment to lay over the rest. */
  env?: string;
  /** Of `targets`, the one to lay over `target`. */
  label?: string;
  /** As when --db is given. What is dropped needs none of its variables. */
  skipDb?: boolean;
  /** Is told of each text that took a variable. */
  spellings?: Spellings;
  /** Which keys of the target will be used. By default all. */
  keepsTargetKey?(key: string, target: JsonObject): boolean;
  /** Throws for a check that cannot be read. */
  parseCheck?(text: string): unknown;
  /** Is handed the means to place the problems that are found later, against the database. */
  onRead?(place: Placer): void;
}

/** Half of one body or one kind of auth, and half of another, would be neither. */
const WHOLE_KEYS = ['auth', 'body', 'inputs', 'schema', 'promptTokens', 'outputTokens'];

function inEnvironment({ environments, ...base }: JsonObject, env: string | undefined, path: string): JsonObject {
  if (env === undefined) return base;
  const names = Object.keys(fieldsOf(environments));
  if (!names.includes(env)) {
    throw badInput(
      `${path} has no environment "${env}".`,
      names.length > 0 ? `Give --env one of ${names.join(', ')}.` : 'Add it under environments, or leave out --env.',
    );
  }
  return fieldsOf(overlay(base, fieldsOf(environments)[env] ?? {}, WHOLE_KEYS));
}

/** Files are relative to the config, and `@file` is read. */
async function withFiles(
  { timeout, ...target }: ConfiguredTarget,
  near: (file: string) => string,
): Promise<TargetSpec> {
  const read = async <T>(given: T): Promise<T | string> =>
    typeof given === 'string' && given.startsWith('@') ? readText(near(given.slice(1))) : given;
  const requests: RequestSpec[] = [target, ...Object.values(target.requests ?? {})];
  for (const request of requests) {
    if (request.body !== undefined) request.body = await read(request.body);
    if (request.prompt !== undefined) request.prompt = await read(request.prompt);
    if (request.promptFile !== undefined) request.promptFile = near(request.promptFile);
    if (typeof request.expect?.schema === 'string') request.expect.schema = near(request.expect.schema);
  }
  for (const key of ['ca', 'cert', 'key', 'scenario'] as const)
    if (target[key] && !target[key].includes('-----BEGIN')) target[key] = near(target[key]);
  for (const value of Object.values(target.values ?? {})) if (value.file) value.file = near(value.file);
  if (target.query !== undefined) target.query = await read(target.query);
  return timeout === undefined ? target : { ...target, timeoutMs: timeout };
}

/** Reads a config. No message quotes the file, which may hold a password. */
export async function readConfig(
  path: string,
  { env, label, skipDb, keepsTargetKey, spellings, parseCheck, onRead }: ConfigUse = {},
): Promise<Config> {
  const yaml = await readYaml(path);
  const writtenAt = (keys: PropertyKey[]): PropertyKey[] => {
    const paths = keys[0] === 'target' ? [['targets', label ?? '', ...keys.slice(1)], keys] : [keys];
    return paths.flatMap((own) => [['environments', env ?? '', ...own], own]).find(yaml.has) ?? keys;
  };
  const placeOf = (keys: PropertyKey[]): string => `${path}, line ${yaml.lineOf(writtenAt(keys))}`;
  const place: Placer = (problems) =>
    problems
      .map((problem) => ({ ...problem, line: yaml.lineOf(writtenAt(problem.keys)) }))
      .sort((a, b) => a.line - b.line)
      .map(({ keys, text }) => `${placeOf(keys)}: ${text}.`);
  const checked = (written: unknown, variables?: Variables, dropped?: unknown): z.output<typeof configSchema> => {
    const { data, error } = validate(configSchema, written);
    const issues = error?.issues ?? [];
    if (issues.some((issue) => issue.code !== 'unrecognized_keys' && variables?.retype(written, issue.path)))
      return checked(written, variables, dropped);
    const problems = [...problemsOf(issues), ...problemsOfChecks(fieldsOf(written).checks, parseCheck)];
    if (data && problems.length === 0) return data;
    throw refusal(place([...problems, ...problemsOfUnfilled(dropped)]));
  };
  refuseNewerFormat(path, yaml.value, CONFIG_FORMAT);
  checked(isObject(yaml.value) ? { environments: yaml.value.environments } : yaml.value);

  const { variables: own, target: common, targets: labelled, ...rest } = inEnvironment(fieldsOf(yaml.value), env, path);
  const { targets } = checked({ targets: labelled });
  const whole =
    label !== undefined && targets && Object.hasOwn(targets, label)
      ? overlay(common ?? {}, targets[label], WHOLE_KEYS)
      : common;
  if (skipDb) delete rest.db;
  const kept = isObject(whole) && Object.entries(whole).filter(([key]) => keepsTargetKey?.(key, whole) ?? true);
  const chosen = Object.keys(fieldsOf(own)).filter((name) =>
    yaml.has(['environments', env, 'variables', name].map((key) => key ?? '')),
  );
  const variables = new Variables((keys) => `${placeOf(keys)},`, spellings, fieldsOf(own), chosen);
  const filledTarget = variables.fill(kept ? Object.fromEntries(kept) : whole, ['target']);
  const secrets = variables.secrets();
  const {
    target,
    variables: _,
    ...config
  } = checked({ ...fieldsOf(variables.fill(rest)), variables: own, target: filledTarget }, variables, whole);

  // A dataset that the file does not give is the one stored in the database, and has no lines.
  onRead?.((problems) =>
    problems.every(({ keys }) => Object.hasOwn(config, keys[0] ?? ''))
      ? place(problems)
      : problems.map(({ text }) => `${text}.`),
  );
  const near = (file: string): string => (isAbsolute(file) ? file : join(dirname(path), file));
  return {
    ...config,
    targets,
    db: config.db === undefined || /:|(^|[\s;])(host|dbname|password)=/i.test(config.db) ? config.db : near(config.db),
    target:
      target &&
      (await withFiles(
        secrets.length > 0 ? { ...target, secrets: [...(target.secrets ?? []), ...secrets] } : target,
        near,
      )),
  };
}
