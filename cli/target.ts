import { configuredChecks } from '../acceptance/checks/select.js';
import type { RunOptions } from '../acceptance/options.js';
import { badInput } from '../base/errors.js';
import type { JsonObject } from '../base/json.js';
import { Variables } from '../files/variables.js';
import type { Config } from '../schemas/config.js';
import { flagOf } from '../schemas/options.js';
import type { Result } from '../schemas/result.js';
import { kindOfTarget, type TargetSpec, takesKey, targetSchema } from '../schemas/target.js';
import type { ServeOptions } from '../serving/serve.js';
import { agencyOf, type ClusterFlags, clusterOf } from './cluster.js';
import { type ConfigFlags, withConfig } from './config.js';
import { interruptSignal } from './exit.js';
import { tell } from './output.js';
import { withLoadProgress } from './progress.js';
import { parseParams, textOrFile } from './query.js';
import { REFERENCE_PATH, withReference } from './reference.js';

/** How a target is given on the command line. Most flags are the target's keys. */
export interface TargetFlags
  extends Omit<TargetSpec, 'headers' | 'body' | 'features' | 'requests' | 'params'>,
    Pick<ServeOptions, 'features'> {
  headers?: string[];
  params?: string[];
  body?: string;
  reference?: boolean;
}

/** A command's flags: its options, with the target spelt out. */
export type Flags<O extends RunOptions> = Omit<O, 'target'> & TargetFlags & ConfigFlags;

/** A command's options, once its flags have been laid over its config. */
export interface Aim<O extends RunOptions> {
  options: O;
  /** Where the target is the reference service, whose URL is not known yet. */
  reference?: ServeOptions & Required<Pick<ServeOptions, 'features'>>;
}

/** `--requests` is a count, and `--features` a strategy. */
const TARGET_FLAGS = Object.keys(targetSchema.shape).filter((key) => key !== 'requests' && key !== 'features');
/** These add to what the config has. */
const MERGED_FLAGS = ['headers', 'params'];
const CHOICES =
  "Give --url 'http://localhost:8080/features/{{user.id}}', --query @features.sql, --scenario file.ts or a target in the config, or --reference to try cliffgate's own service.";

function parseHeaders(lines: string[]): Record<string, string> {
  const headers = new Map<string, string>();
  for (const line of lines) {
    const colon = line.indexOf(':');
    // The line is not echoed, since it may be a bare token.
    if (colon < 1) throw badInput('A --header has no name and colon.', "Write it as --header 'Name: value'.");
    const [name, value] = [line.slice(0, colon).trim().toLowerCase(), line.slice(colon + 1).trim()];
    headers.set(name, headers.has(name) ? `${headers.get(name)}${name === 'cookie' ? ';' : ','} ${value}` : value);
  }
  return Object.fromEntries(headers);
}

function refuseConflicts({ url, query, scenario, reference, features, method, body, protocol }: TargetFlags): void {
  const given = Object.entries({ url, query, scenario, reference }).filter(([, value]) => value !== undefined);
  const empty = given.find(([, value]) => String(value).trim() === '');
  if (empty) throw badInput(`--${empty[0]} is empty.`, CHOICES);
  // Beside a scenario, --url is what its paths are added to.
  const [first, second] = given.map(([name]) => name).filter((name) => name !== 'url' || scenario === undefined);
  if (second) throw badInput(`--${first} and --${second} are two targets.`, 'Give one of them.');
  if (!reference && features !== undefined)
    throw badInput('--features sets up the reference service.', 'Leave it out, or add --reference.');
  if (reference && (method ?? body ?? protocol) !== undefined) {
    throw badInput(
      '--reference makes its own requests.',
      'Leave out --method, --body and --protocol, or run "cliffgate serve" and give --url.',
    );
  }
}

/** The config writes `timeout: 10s` where the options have `timeoutMs`. */
const optionOf = (key: string): string => (key === 'timeout' ? 'timeoutMs' : key);

/** A flag that names another kind of target leaves out what the config has for its own kind. */
function keeperFor(flags: TargetFlags): (key: string, target: JsonObject) => boolean {
  return (written, target) => {
    const key = optionOf(written);
    const configured = kindOfTarget(target);
    const isNamed =
      (flags.query ?? flags.scenario) !== undefined || (flags.url !== undefined && configured === 'query');
    const kind = isNamed ? kindOfTarget(flags) : configured;
    const isReplaced =
      !MERGED_FLAGS.includes(key) && TARGET_FLAGS.includes(key) && Reflect.get(flags, key) !== undefined;
    return !flags.reference && !isReplaced && (kind === configured || takesKey(kind, key));
  };
}

/** The labels of a command's runs: those of the config's `targets`, or the one that is asked for, or none. */
export async function labelsOf(
  flags: TargetFlags & ConfigFlags,
  asked: string | undefined,
): Promise<(string | undefined)[]> {
  const [, { targets = {} }] = await withConfig({ ...flags, db: '' });
  const labels = Object.keys(targets);
  if (labels.length === 0 || flags.reference) return [asked];
  if (asked !== undefined) {
    if (labels.includes(asked)) return [asked];
    throw badInput(`The config's targets have no label "${asked}".`, `Give --label one of ${labels.join(', ')}.`);
  }
  const shared = TARGET_FLAGS.find(
    (key) =>
      !MERGED_FLAGS.includes(key) &&
      Reflect.get(flags, key) !== undefined &&
      labels.some((label) =>
        Object.keys(targets[label] ?? {})
          .map(optionOf)
          .includes(key),
      ),
  );
  if (shared === undefined) return labels;
  throw badInput(
    `${flagOf([shared])} would replace what tells the config's targets apart.`,
    'Leave it out, or pick one with --label.',
  );
}

/** Lays a command's flags over its config. */
export async function aimOf<O extends RunOptions>(
  given: Flags<O>,
  command: Result['command'],
  label?: string,
): Promise<Aim<O> & { config: Partial<Config> }> {
  refuseConflicts(given);
  const [own, config, spellings] = await withConfig(
    given as TargetFlags & ConfigFlags & ClusterFlags & { checks?: string[] },
    keeperFor(given),
    label,
  );
  const [{ reference, features = 'join', checks = [], ...flags }, cluster] = await clusterOf(own, spellings);
  const pick = (isTarget: boolean): JsonObject =>
    Object.fromEntries(
      Object.entries(flags).filter(([key, value]) => value !== undefined && TARGET_FLAGS.includes(key) === isTarget),
    );
  const variables = new Variables(
    ([key = '']) => flagOf([MERGED_FLAGS.includes(key as string) ? String(key).slice(0, -1) : key]),
    spellings,
  );
  // In SQL, $${a}$$ is an array.
  const { query, ...texts } = pick(true);
  const filled = variables.fill({
    ...texts,
    ...(flags.headers && { headers: parseHeaders(flags.headers) }),
    ...(flags.params && { params: parseParams(flags.params) }),
  }) as TargetSpec;
  const target: TargetSpec = { ...config.target, ...filled };
  if (flags.headers) target.headers = { ...config.target?.headers, ...filled.headers };
  if (flags.params) target.params = { ...config.target?.params, ...filled.params };
  if (flags.body !== undefined) target.body = await textOrFile(String(filled.body));
  if (flags.prompt !== undefined) target.prompt = await textOrFile(String(filled.prompt));
  if (query !== undefined) target.query = await textOrFile(String(query));
  if (variables.secrets().length > 0) target.secrets = [...(target.secrets ?? []), ...variables.secrets()];
  if (reference) delete target.pool;
  if (!reference && (target.url ?? target.requests ?? target.query ?? target.scenario) === undefined)
    throw badInput('There is no target.', CHOICES);

  const configured = configuredChecks(config.checks ?? [], command, checks);
  const options = {
    ...pick(false),
    target,
    ...(cluster && { workerProvider: await agencyOf(cluster, target) }),
    dataset: config.dataset,
    checks: [...configured, ...checks],
  } as unknown as O;
  return { options, config, reference: reference ? { db: flags.db, features, pool: flags.pool } : undefined };
}

/** Throws what is wrong with a command's options, and starts nothing. */
export function rehearse<O extends RunOptions>({ options, reference }: Aim<O>, prepare: (options: O) => unknown): void {
  prepare(
    reference ? { ...options, target: { ...options.target, url: `http://127.0.0.1${REFERENCE_PATH}` } } : options,
  );
}

/** Runs a command against its target, starting the reference service if that is the one. */
export async function runOnTarget<O extends RunOptions, R>(
  { options, reference }: Aim<O>,
  prepare: (options: O) => () => Promise<R>,
): Promise<R> {
  const signal = interruptSignal();
  signal.onabort = () =>
    tell('Stopping once the requests in flight have ended. Interrupt again to quit with no result.');
  const run = (target: O['target']): Promise<R> =>
    withLoadProgress((onProgress) => prepare({ ...options, target, signal, onProgress })());
  if (!reference) return run(options.target);

  // Starting the service can take many seconds, too long to wait to hear of a bad flag.
  rehearse({ options, reference }, prepare);
  tell(`Starting cliffgate's reference service with --features ${reference.features}.`);
  return withReference(reference, signal, (url) => run({ ...options.target, url }));
}

export async function resultOnTarget<O extends RunOptions>(
  aim: Aim<O>,
  prepare: (options: O) => () => Promise<Result>,
): Promise<Result> {
  const result = await runOnTarget(aim, prepare);
  if (result.target && aim.reference) result.target.reference = aim.reference.features;
  return result;
}
