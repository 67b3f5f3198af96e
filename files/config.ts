import { dirname, isAbsolute, join } from 'node:path';
import type { z } from 'zod';
import { badInput, type Problem, refuseNewerFormat } from '../base/errors.js';
import { fieldsOf, isObject, type JsonObject, overlay } from '../base/json.js';
import { problemsOf, validate } from '../base/problems.js';
import { CONFIG_FORMAT, type Config, type ConfiguredTarget, configSchema } from '../schemas/config.js';
import type { RequestSpec, TargetSpec } from '../schemas/target.js';
import { invalidConfig, problemsOfChecks, problemsOfUnexpandedTarget } from './config-problems.js';
import { readText } from './text.js';
import { type UnexpandedTexts, Variables } from './variables.js';
import { readYaml, type YamlFile } from './yaml.js';

/**
 * Turns each problem into a sentence that starts with its file and line. The sentences are in the order of the file.
 */
export type ProblemLocator = (problems: Problem[]) => string[];

export interface ReadConfigOptions {
  /** The entry of `environments` to merge into the rest of the config. */
  env?: string;
  /** The entry of `targets` to merge into `target`. */
  label?: string;
  /** Ignores the config's `db`, as when --db is given. The variables in it then need not be set. */
  skipDb?: boolean;
  /** Receives an entry for each text in which an environment variable was expanded. */
  unexpandedTexts?: UnexpandedTexts;
  /** Says whether a key of the target will be used. By default every key is used. */
  keepsTargetKey?(key: string, target: JsonObject): boolean;
  /** Throws if a check is not valid. */
  parseCheck?(text: string): unknown;
  /**
   * Receives a function that adds line numbers to problems that are found later, such as a table that the database does
   * not have.
   */
  onRead?(place: ProblemLocator): void;
}

/** An override replaces these keys as a whole. A mixture of two bodies or two kinds of auth would not be valid. */
const REPLACED_KEYS = ['auth', 'body', 'inputs', 'candidates', 'schema', 'promptTokens', 'outputTokens'];

type ParsedConfig = z.output<typeof configSchema>;

/** Validates the parts of one config file, and finds the line of each problem. */
class ConfigValidator {
  constructor(
    private readonly path: string,
    private readonly yaml: YamlFile,
    private readonly options: ReadConfigOptions,
  ) {}

  /** Returns the file and line of a setting, for a message. */
  locationOf(keys: PropertyKey[]): string {
    return `${this.path}, line ${this.lineOf(keys)}`;
  }

  locate(problems: Problem[]): string[] {
    return problems
      .map((problem) => ({ ...problem, line: this.lineOf(problem.keys) }))
      .sort((a, b) => a.line - b.line)
      .map(({ keys, text }) => `${this.locationOf(keys)}: ${text}.`);
  }

  /**
   * Parses some or all of the settings, or throws an error that lists every problem. `variables` are those that were
   * expanded in the settings. `fullTarget` is the target before its unused keys were dropped: if the config is refused,
   * the error lists the problems of those keys too.
   */
  parse(settings: unknown, variables?: Variables, fullTarget?: unknown): ParsedConfig {
    const { data, error } = validate(configSchema, settings);
    const issues = error?.issues ?? [];
    if (issues.some((issue) => issue.code !== 'unrecognized_keys' && variables?.convertType(settings, issue.path)))
      return this.parse(settings, variables, fullTarget);
    const problems = [...problemsOf(issues), ...problemsOfChecks(fieldsOf(settings).checks, this.options.parseCheck)];
    if (data && problems.length === 0) return data;
    throw invalidConfig(this.locate([...problems, ...problemsOfUnexpandedTarget(fullTarget)]));
  }

  /** A setting may have been written under the chosen environment or the chosen label, so those are searched first. */
  private lineOf(keys: PropertyKey[]): number {
    const { env = '', label = '' } = this.options;
    const paths = keys[0] === 'target' ? [['targets', label, ...keys.slice(1)], keys] : [keys];
    const written = paths.flatMap((path) => [['environments', env, ...path], path]).find(this.yaml.has);
    return this.yaml.lineOf(written ?? keys);
  }
}

function mergeEnvironment({ environments, ...base }: JsonObject, env: string | undefined, path: string): JsonObject {
  if (env === undefined) return base;
  const names = Object.keys(fieldsOf(environments));
  if (!names.includes(env)) {
    throw badInput(
      `${path} has no environment "${env}".`,
      names.length > 0 ? `Give --env one of ${names.join(', ')}.` : 'Add it under environments, or leave out --env.',
    );
  }
  return fieldsOf(overlay(base, fieldsOf(environments)[env] ?? {}, REPLACED_KEYS));
}

function mergeLabel(target: unknown, targets: ParsedConfig['targets'], label: string | undefined): unknown {
  if (label === undefined || !targets || !Object.hasOwn(targets, label)) return target;
  return overlay(target ?? {}, targets[label], REPLACED_KEYS);
}

function dropUnusedKeys(target: unknown, isUsed: ReadConfigOptions['keepsTargetKey']): unknown {
  if (!isObject(target)) return target;
  return Object.fromEntries(Object.entries(target).filter(([key]) => isUsed?.(key, target) ?? true));
}

function withSecrets(target: ConfiguredTarget, secrets: string[]): ConfiguredTarget {
  return secrets.length > 0 ? { ...target, secrets: [...(target.secrets ?? []), ...secrets] } : target;
}

/** Whether `db` is a file, and not a URL or a connection string of keys and values. */
function isFilePath(db: string): boolean {
  return !/:|(^|[\s;])(host|dbname|password)=/i.test(db);
}

/** Resolves the paths in a target, and replaces each `@file` with the text of that file. */
async function resolveFiles(
  { timeout, wait, ...target }: ConfiguredTarget,
  resolvePath: (file: string) => string,
): Promise<TargetSpec> {
  const read = async <T>(given: T): Promise<T | string> =>
    typeof given === 'string' && given.startsWith('@') ? readText(resolvePath(given.slice(1))) : given;
  const requests: RequestSpec[] = [target, ...Object.values(target.requests ?? {})];
  for (const request of requests) {
    if (request.body !== undefined) request.body = await read(request.body);
    if (request.prompt !== undefined) request.prompt = await read(request.prompt);
    if (request.promptFile !== undefined) request.promptFile = resolvePath(request.promptFile);
    if (typeof request.expect?.schema === 'string') request.expect.schema = resolvePath(request.expect.schema);
  }
  for (const key of ['ca', 'cert', 'key', 'scenario'] as const)
    if (target[key] && !target[key].includes('-----BEGIN')) target[key] = resolvePath(target[key]);
  for (const value of Object.values(target.values ?? {})) {
    if (value.file) value.file = resolvePath(value.file);
    if (value.query) value.query = await read(value.query);
  }
  target.proto &&= target.proto.map(resolvePath);
  if (target.query !== undefined) target.query = await read(target.query);
  if ((target.start ?? target.cwd) !== undefined) target.cwd = resolvePath(target.cwd ?? '.');
  return {
    ...target,
    ...(timeout !== undefined && { timeoutMs: timeout }),
    ...(wait !== undefined && { waitMs: wait }),
  };
}

/** Reads and validates a config file. No error message quotes the file, because it may contain a password. */
export async function readConfig(path: string, options: ReadConfigOptions = {}): Promise<Config> {
  const { env, label, skipDb, keepsTargetKey, unexpandedTexts, onRead } = options;
  const yaml = await readYaml(path);
  refuseNewerFormat(path, yaml.value, CONFIG_FORMAT);
  const validator = new ConfigValidator(path, yaml, options);

  // Merge the chosen environment and the chosen label. Each is validated before it is merged.
  validator.parse(isObject(yaml.value) ? { environments: yaml.value.environments } : yaml.value);
  const merged = mergeEnvironment(fieldsOf(yaml.value), env, path);
  // As in Docker Compose, a key that starts with x- only holds YAML anchors.
  const settings = Object.fromEntries(Object.entries(merged).filter(([key]) => !key.startsWith('x-')));
  const { variables: defined, target: baseTarget, targets: variants, ...rest } = settings;
  const { targets } = validator.parse({ targets: variants });
  const fullTarget = mergeLabel(baseTarget, targets, label);
  if (skipDb) delete rest.db;

  // Expand the variables. Only the values that went into the target become its secrets.
  const overriding = Object.keys(fieldsOf(defined)).filter((name) =>
    yaml.has(['environments', env ?? '', 'variables', name]),
  );
  const variables = new Variables(
    (keys) => `${validator.locationOf(keys)},`,
    unexpandedTexts,
    fieldsOf(defined),
    overriding,
  );
  const expandedTarget = variables.expand(dropUnusedKeys(fullTarget, keepsTargetKey), ['target']);
  const secrets = variables.secrets();
  const expanded = { ...fieldsOf(variables.expand(rest)), variables: defined, target: expandedTarget };

  const { target, variables: _, ...config } = validator.parse(expanded, variables, fullTarget);
  // If the file has no dataset, the one that is stored in the database is used. Its problems have no line numbers.
  onRead?.((problems) =>
    problems.every(({ keys }) => Object.hasOwn(config, keys[0] ?? ''))
      ? validator.locate(problems)
      : problems.map(({ text }) => `${text}.`),
  );

  const resolvePath = (file: string): string => (isAbsolute(file) ? file : join(dirname(path), file));
  return {
    ...config,
    targets,
    db: config.db !== undefined && isFilePath(config.db) ? resolvePath(config.db) : config.db,
    target: target && (await resolveFiles(withSecrets(target, secrets), resolvePath)),
  };
}
