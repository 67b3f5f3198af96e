import { configuredChecks } from '../acceptance/checks/select.js';
import type { RunOptions } from '../acceptance/options.js';
import { badInput } from '../base/errors.js';
import type { JsonObject } from '../base/json.js';
import { flagOf } from '../base/parse-options.js';
import { type UnexpandedTexts, Variables } from '../files/variables.js';
import type { Config } from '../schemas/config.js';
import type { Result } from '../schemas/result.js';
import { kindOfTarget, type TargetSpec, takesKey, targetSchema } from '../schemas/target.js';
import type { ServeOptions } from '../serving/serve.js';
import { type ClusterFlags, clusterOf, remoteWorkerProvider } from './cluster.js';
import { type ConfigFlags, withConfig } from './config.js';
import { interruptSignal } from './exit.js';
import { printMessage } from './output.js';
import { withLoadProgress } from './progress.js';
import { parseParams, textOrFile } from './query.js';
import { REFERENCE_PATH, withReference } from './reference.js';

/** The flags that describe a target. Most have the same name as a key of the config's target. */
export interface TargetFlags
  extends Omit<TargetSpec, 'headers' | 'body' | 'features' | 'requests' | 'params'>,
    Pick<ServeOptions, 'features' | 'precomputeAbove'> {
  headers?: string[];
  params?: string[];
  body?: string;
  reference?: boolean;
}

/** A command's flags: its options, with the target's flags in place of `target`. */
export type Flags<O extends RunOptions> = Omit<O, 'target' | 'against'> & TargetFlags & ConfigFlags;

/** A command's options, after its flags have been merged into its config. */
export interface ResolvedOptions<O extends RunOptions> {
  options: O;
  /** Set if the target is the reference service. Its URL is not known until it has started. */
  reference?: ServeOptions & Required<Pick<ServeOptions, 'features'>>;
}

/**
 * The flags that set a key of the target. `--requests` (a count) and `--features` (a strategy) are left out, because
 * they mean something different from the target's keys of the same name. `--encoding` is for the population too.
 */
export const TARGET_FLAGS = Object.keys(targetSchema.shape).filter(
  (key) => !['requests', 'features', 'encoding'].includes(key),
);
/** These flags add to the config's values instead of replacing them. */
export const MERGED_FLAGS = ['headers', 'params'];
const CHOICES =
  "Give --url 'http://localhost:8080/features/{{user.id}}', --query @features.sql, --scenario file.ts or a target in the config, or --reference to try cliffgate's own service.";

function parseHeaders(lines: string[]): Record<string, string> {
  const headers = new Map<string, string>();
  for (const line of lines) {
    const colon = line.indexOf(':');
    // The error does not quote the line, because it may be a secret token.
    if (colon < 1) throw badInput('A --header must have a name and a colon.', "Write it as --header 'Name: value'.");
    const name = line.slice(0, colon).trim().toLowerCase();
    const value = line.slice(colon + 1).trim();
    headers.set(name, headers.has(name) ? `${headers.get(name)}${name === 'cookie' ? ';' : ','} ${value}` : value);
  }
  return Object.fromEntries(headers);
}

function refuseConflicts(flags: TargetFlags): void {
  const { url, query, scenario, reference, features, precomputeAbove, method, body, protocol } = flags;
  const given = Object.entries({ url, query, scenario, reference }).filter(([, value]) => value !== undefined);
  const empty = given.find(([, value]) => String(value).trim() === '');
  if (empty) throw badInput(`--${empty[0]} is empty.`, CHOICES);
  // With --scenario, --url is the base of the scenario's paths and not a second target.
  const [first, second] = given.map(([name]) => name).filter((name) => name !== 'url' || scenario === undefined);
  if (second) throw badInput(`--${first} and --${second} are two targets.`, 'Give one of them.');
  if (!reference && (features ?? precomputeAbove) !== undefined)
    throw badInput(
      `${features ? '--features' : '--precompute-above'} applies only to the reference service.`,
      'Leave it out, or add --reference.',
    );
  if (reference && (flags.start ?? flags.ready) !== undefined)
    throw badInput(
      '--reference starts its own service.',
      'Leave out --start and --ready, or give --url instead of --reference.',
    );
  if (reference && (method ?? body ?? protocol) !== undefined) {
    throw badInput(
      '--reference makes its own requests.',
      'Leave out --method, --body and --protocol, or run "cliffgate serve" and give --url.',
    );
  }
}

/** The config writes `timeout: 10s` where the options have `timeoutMs`. */
export const optionOf = (key: string): string => (key === 'timeout' || key === 'wait' ? `${key}Ms` : key);

/**
 * Decides which keys of the config's target are read. A key is dropped if a flag replaces it, or if the flags choose
 * another kind of target that does not take the key.
 */
function targetKeyFilter(flags: TargetFlags): (key: string, target: JsonObject) => boolean {
  return (written, target) => {
    const key = optionOf(written);
    const configured = kindOfTarget(target);
    const flagsChooseKind =
      (flags.query ?? flags.scenario) !== undefined || (flags.url !== undefined && configured === 'query');
    const kind = flagsChooseKind ? kindOfTarget(flags) : configured;
    const isReplaced =
      !MERGED_FLAGS.includes(key) && TARGET_FLAGS.includes(key) && Reflect.get(flags, key) !== undefined;
    return !flags.reference && !isReplaced && (kind === configured || takesKey(kind, key));
  };
}

/** Builds the target from the config's target and the flags. It fills in variables, and reads each `@file`. */
async function mergeTarget(
  configured: Config['target'] | undefined,
  flags: JsonObject,
  unexpandedTexts: UnexpandedTexts,
): Promise<TargetSpec> {
  const { headers, params } = flags as Pick<TargetFlags, 'headers' | 'params'>;
  const variables = new Variables(
    ([key = '']) => flagOf([MERGED_FLAGS.includes(key as string) ? String(key).slice(0, -1) : key]),
    unexpandedTexts,
  );
  // Variables are not filled in a query, because $${a}$$ is an array in SQL.
  const { query, ...others } = flags;
  const filled = variables.expand({
    ...others,
    ...(headers && { headers: parseHeaders(headers) }),
    ...(params && { params: parseParams(params) }),
  }) as TargetSpec;
  const target: TargetSpec = { ...configured, ...filled };
  if (flags.proto !== undefined) target.proto = [String(filled.proto)];
  if (headers) target.headers = { ...configured?.headers, ...filled.headers };
  if (params) target.params = { ...configured?.params, ...filled.params };
  if (flags.body !== undefined) target.body = await textOrFile(String(filled.body));
  if (flags.prompt !== undefined) target.prompt = await textOrFile(String(filled.prompt));
  if (query !== undefined) target.query = await textOrFile(String(query));
  if (variables.secrets().length > 0) target.secrets = [...(target.secrets ?? []), ...variables.secrets()];
  return target;
}

/** Merges a command's flags into its config. Where both give a setting, the flag wins. */
export async function resolveOptions<O extends RunOptions>(
  given: Flags<O>,
  command: Result['command'],
  label?: string,
): Promise<ResolvedOptions<O> & { config: Partial<Config> }> {
  refuseConflicts(given);
  const [remaining, config, unexpandedTexts] = await withConfig(
    given as TargetFlags & ConfigFlags & ClusterFlags & { checks?: string[] },
    targetKeyFilter(given),
    label,
  );
  const [{ reference, features = 'join', precomputeAbove, checks = [], ...flags }, cluster] = await clusterOf(
    remaining,
    unexpandedTexts,
  );
  const entries = Object.entries(flags).filter(([, value]) => value !== undefined);
  const targetFlags = Object.fromEntries(entries.filter(([key]) => TARGET_FLAGS.includes(key)));
  const runFlags = Object.fromEntries(entries.filter(([key]) => !TARGET_FLAGS.includes(key)));

  const target = await mergeTarget(config.target, targetFlags, unexpandedTexts);
  if (flags.encoding !== undefined && takesKey(kindOfTarget(target), 'encoding')) target.encoding = flags.encoding;
  // With --reference, --pool sizes the service's pool.
  if (reference) delete target.pool;
  else if ((target.url ?? target.requests ?? target.query ?? target.scenario) === undefined)
    throw badInput('There is no target.', CHOICES);

  const configured = configuredChecks(config.checks ?? [], command, checks);
  const options = {
    ...runFlags,
    target,
    ...(cluster && { workerProvider: await remoteWorkerProvider(cluster, target) }),
    dataset: config.dataset,
    checks: [...configured, ...checks],
  } as unknown as O;
  return {
    options,
    config,
    reference: reference ? { db: flags.db, features, precomputeAbove, pool: flags.pool } : undefined,
  };
}

/** Throws if a command's options are invalid. It starts nothing. */
export function validateOptions<O extends RunOptions>(
  { options, reference }: ResolvedOptions<O>,
  prepare: (options: O) => unknown,
): void {
  prepare(
    reference ? { ...options, target: { ...options.target, url: `http://127.0.0.1${REFERENCE_PATH}` } } : options,
  );
}

/** Runs a command against its target. If the target is the reference service, that service is started first. */
export async function runOnTarget<O extends RunOptions, R>(
  { options, reference }: ResolvedOptions<O>,
  prepare: (options: O) => () => Promise<R>,
): Promise<R> {
  const signal = interruptSignal();
  signal.onabort = () =>
    printMessage('Stopping once the requests in flight have ended. Interrupt again to quit with no result.');
  const run = (target: O['target']): Promise<R> =>
    withLoadProgress((onProgress) => prepare({ ...options, target, signal, onProgress })());
  const starts = [options.target, options.against].filter((target) => target?.start !== undefined).length;
  if (starts > 0) printMessage(starts > 1 ? 'Starting both services.' : 'Starting the service.');
  if (!reference) return run(options.target);

  // The service can take many seconds to start, so a bad flag is reported before that.
  validateOptions({ options, reference }, prepare);
  printMessage(`Starting cliffgate's reference service with --features ${reference.features}.`);
  return withReference(reference, signal, (url) => run({ ...options.target, url }));
}

/** Like `runOnTarget`, and records the reference service's strategy in the result. */
export async function resultOnTarget<O extends RunOptions>(
  resolved: ResolvedOptions<O>,
  prepare: (options: O) => () => Promise<Result>,
): Promise<Result> {
  const result = await runOnTarget(resolved, prepare);
  if (result.target && resolved.reference) result.target.reference = resolved.reference.features;
  return result;
}
