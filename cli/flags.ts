import { type Command, Option } from 'commander';
import { badInput } from '../base/errors.js';
import { parseDurationMs, parseNumber, parseShare } from '../base/quantities.js';
import { LABEL, LABEL_RULE } from '../schemas/label.js';

// This file only parses flags. Their ranges and defaults belong to the library, which also checks them for programs.

function parsedFlag(parse: (text: string) => unknown, kind: string, examples: string) {
  return (flags: string, description: string): Option => {
    const option = new Option(flags, description);
    return option.argParser((text) => {
      const value = parse(text);
      if (value === undefined)
        throw badInput(`${option.long} needs ${kind}, but got "${text}".`, `Write it like ${examples}.`);
      return value;
    });
  };
}

export const numberFlag = parsedFlag(parseNumber, 'a positive number', '500, 100_000 or 100k');
export const shareFlag = parsedFlag(parseShare, 'a share', '5%');
const timeFlag = parsedFlag(parseDurationMs, 'a length of time', '200ms, 10s or 2m');

const DISTRIBUTIONS = new Map(
  Object.entries({ uniform: ['min', 'max'], normal: ['mean', 'sd'], exponential: ['mean'] }),
);

/** Parses `500`, or a distribution such as `normal:500:100`, into the form that the config uses. */
function parseLength(text: string): unknown {
  const [kind = '', ...given] = text.split(':');
  const names = DISTRIBUTIONS.get(kind);
  const numbers = given.map(parseNumber);
  if (names?.length !== numbers.length || numbers.includes(undefined)) return parseNumber(text);
  return { [kind]: Object.fromEntries(names.map((name, index) => [name, numbers[index]])) };
}

const lengthFlag = parsedFlag(
  parseLength,
  'a number of tokens',
  '500, uniform:100:900, normal:500:100 or exponential:500',
);

/** `--sweep-duration` is stored as `sweepDurationMs`. */
export function durationFlag(flags: string, description: string): Option {
  const option = timeFlag(flags, description);
  const name = `${option.attributeName()}Ms`;
  return Object.assign(option, { attributeName: () => name });
}

export function textFlag(flags: string, description: string): Option {
  return new Option(flags, description);
}

/** A flag that may be repeated. `--check` is stored as `checks`. */
export function listFlag(flags: string, description: string): Option {
  const option = new Option(flags, `${description}; may be repeated`).argParser(
    (text: string, earlier: string[] = []) => [...earlier, text],
  );
  const name = `${option.attributeName().replace(/y$/, 'ie')}s`;
  return Object.assign(option, { attributeName: () => name });
}

export function checkedLabel(label: string): string {
  if (LABEL.test(label)) return label;
  throw badInput(`--label must be ${LABEL_RULE}.`, 'Correct it, or leave it out.');
}

export function addFlags(command: Command, group: string, flags: Option[]): Command {
  for (const flag of flags) command.addOption(flag.helpGroup(`${group}:`));
  return command;
}

export const encodingFlag = (): Option =>
  textFlag('--encoding <name>', 'the encoding of table files that are not UTF-8, such as shift_jis');
export const dbFlag = (): Option =>
  textFlag('--db <file|url>', 'a SQLite file or a postgres:// URL (default cliffgate.db)');
export const configFlags = (): Option[] => [
  textFlag('--config <file>', 'the config file (default cliffgate.yaml, if any)'),
  textFlag('--env <name>', "which of the config's environments to use"),
];
export const userTableFlag = (): Option =>
  textFlag('--user-table <name>', 'the table of users (by default found by its name)');
export const seedFlag = (): Option => numberFlag('--seed <n>', 'the seed of every random choice (default 42)');
export const jsonFlag = (): Option => textFlag('--json', 'print nothing but the result, as JSON');
export const verboseFlag = (): Option => textFlag('--verbose', 'print every table');
export const outFlag = (): Option =>
  textFlag('--out <dir>', 'where the result and its reports are saved (default cliffgate-runs/<time>)');
export const summaryFileFlag = (): Option =>
  textFlag('--summary-file <file>', 'append a row for each phase to this CSV file');
export const labelFlag = (description: string): Option =>
  textFlag('--label <name>', description).argParser(checkedLabel);
export const featuresFlags = (): Option[] => [
  textFlag('--features <strategy>', "the reference service's strategy: join (default), cache, precomputed or hybrid"),
  numberFlag('--precompute-above <n>', 'the event count from which hybrid precomputes'),
];
export const poolFlag = (): Option =>
  numberFlag('--pool <n>', 'database connections for --query or the reference service (default 10)');
export const checkFlag = (example: string): Option =>
  listFlag('--check <expr>', `a condition to check, such as '${example}'`);
export const paramFlag = (): Option =>
  listFlag('--param <name=value>', "a value for a query's parameter, by its name or number");
export const skipExerciseFlag = (): Option =>
  listFlag('--skip-check <name>', 'a check or comparison to skip, such as data.exercised or answers');
export const maxInFlightFlag = (): Option =>
  numberFlag('--max-in-flight <n>', 'at a fixed rate, skip a request if this many are in flight (default 5000)');

export const threadsFlag = (): Option =>
  numberFlag(
    '--threads <n>',
    'threads that send the load (default one for each 10,000 of --rate, up to half the cores)',
  );

export const queueFlag = (): Option =>
  textFlag('--queue <url>', 'the postgres:// or redis:// server that workers share');

export function addClusterFlags(command: Command): Command {
  return addFlags(command, 'Several machines', [
    queueFlag(),
    numberFlag('--workers <n>', 'the number of workers to wait for'),
    durationFlag('--worker-wait <time>', 'how long to wait for the workers (default 30s)'),
  ]);
}

export function sweepFlags(): Option[] {
  return [
    durationFlag(
      '--slo <time>',
      'the limit on latency, or on time to first token, that defines the cliff (default 200ms)',
    ),
    numberFlag('--percentile <n>', "the percentile of users' first requests that must meet --slo (default 95)"),
    durationFlag(
      '--sweep-duration <time>',
      'the time limit of the search for the cliff (default 60s, or more if needed)',
    ),
    durationFlag('--max-duration <time>', 'the longest extended sweep or phase (default 5m)'),
    textFlag('--reset <command>', "a shell command that clears the service's caches"),
    textFlag('--try-advice', 'build the advised index, measure again, and drop it'),
  ];
}

/** The flags of every command that loads a target. */
export function addTargetFlags(command: Command): Command {
  addFlags(command, 'Target', [
    textFlag('--url <url>', "the URL to load, such as 'http://localhost:8080/features/{{user.id}}'"),
    textFlag('--method <method>', 'the HTTP method (default GET, or POST if there is a body)'),
    listFlag('--header <name:value>', 'a header for every request'),
    textFlag('--body <text|@file>', 'the request body, which may contain {{user.id}}'),
    textFlag('--protocol <name>', 'feast, tecton, oip, tfserving, kserve, mlflow, graphql, openai or triton-generate'),
    textFlag('--model <name>', "the protocol's model, endpoint or feature service"),
    textFlag('--scenario <file>', 'a TypeScript scenario; its paths are added to --url'),
    textFlag('--query <sql|@file>', 'a SELECT to run on --db, with :user_id bound'),
    paramFlag(),
    durationFlag(
      '--timeout <time>',
      'the time limit for a request and its whole response (default 10s, or 60s for a model)',
    ),
    textFlag('--reference', "start and test cliffgate's reference service"),
  ]);
  addFlags(command, 'More on the target', [
    numberFlag('--entities <n>', 'users in each request of a protocol (default 1)'),
    textFlag('--only <name>', "send only this one of the config's requests"),
    textFlag('--proto <file>', 'the .proto file of a grpc:// target (default: server reflection)'),
    textFlag('--prepared', 'prepare --query, as many drivers do'),
    ...featuresFlags(),
    poolFlag(),
  ]);
  addFlags(command, 'Pull requests', [
    textFlag('--start <command>', 'run the service, and stop it at the end'),
    textFlag('--ready <url>', 'answers 2xx when the service is ready'),
    durationFlag('--wait <time>', 'the wait for the service (default 60s)'),
    textFlag('--against <url|label>', 'the current version, to compare with'),
    shareFlag('--tolerance <share>', 'the allowed regression (default 10%)'),
  ]);
  addFlags(command, 'Language models', [
    textFlag('--api <name>', 'chat, completions or embeddings (default: what --url ends in, or chat)'),
    textFlag('--no-stream', 'ask for whole responses instead of streams'),
    textFlag('--prompt <text|@file>', 'the prompt, which may contain {{user.id}} (default: generated)'),
    textFlag('--prompt-file <file>', 'JSON Lines of prompts or messages, with any images'),
    lengthFlag(
      '--prompt-tokens <length>',
      'the length of a generated prompt: 256 (default), uniform:100:900, normal:500:100 or exponential:500',
    ),
    numberFlag('--tokens-per-event <n>', "prompt tokens to add for each of the user's events"),
    numberFlag('--max-prompt-tokens <n>', 'the limit on generated prompt tokens'),
    shareFlag('--repeat-prompts <share>', 'the share of requests that repeat a recent prompt (default 0)'),
    textFlag('--verbatim', 'send your prompts unchanged, without the two words that make each one unique'),
    lengthFlag(
      '--output-tokens <length>',
      'the exact response length to ask for, if the server supports that (default 128)',
    ),
    numberFlag(
      '--max-output-tokens <n>',
      'the limit on output tokens; without --output-tokens, the model decides when to stop',
    ),
    numberFlag('--input-price <n>', 'the price of a million prompt tokens'),
    numberFlag('--cached-input-price <n>', 'the price of a million cached prompt tokens (default --input-price)'),
    numberFlag('--output-price <n>', 'the price of a million output tokens'),
    numberFlag('--cost-rate <n>', "the requests a second to assume for the daily cost (default: the run's rate)"),
    numberFlag('--token-budget <n>', 'stop before using more than this many tokens'),
    numberFlag('--cost-budget <n>', 'stop before spending more than this amount'),
  ]);
  addFlags(command, 'Connection', [
    numberFlag('--http <version>', 'the HTTP version: 1.1 (default), 2 or 3'),
    textFlag('--no-keep-alive', 'HTTP/1.1: a new connection for every request'),
    numberFlag('--connections <n>', 'HTTP/2: connections to each host (default as many as needed)'),
    numberFlag('--streams <n>', 'HTTP/2: streams on each connection (default 100)'),
    textFlag('--ca <file>', 'a private CA to trust'),
    textFlag('--cert <file>', 'a client certificate'),
    textFlag('--key <file>', "the client certificate's private key"),
    textFlag('--insecure', 'accept any certificate'),
    numberFlag('--redirects <n>', 'the most redirects to follow (default 0)'),
    numberFlag('--retries <n>', 'retries after HTTP 429, which honour Retry-After (default 0)'),
  ]);
  // Commander would otherwise default these --no- flags to true, which would override the config.
  for (const negated of ['keepAlive', 'stream']) command.setOptionValue(negated, undefined);
  addFlags(command, 'Users', [
    dbFlag(),
    ...configFlags(),
    textFlag('--population <file>', 'a CSV of ids and event counts, instead of --db'),
    encodingFlag(),
    seedFlag(),
  ]);
  addFlags(command, 'Run', [
    durationFlag('--warmup <time>', 'light load before any measurement (default 1s)'),
    jsonFlag(),
    verboseFlag(),
    outFlag(),
  ]);
  return addFlags(command, 'Comparing and watching', [
    textFlag('--group-by <header>', 'break figures down by a response header, such as X-Cache'),
    labelFlag('a name for the run; if the config has several targets, the one to run'),
    numberFlag('--repeat <n>', 'run each target this many times, and compare the runs'),
    summaryFileFlag(),
    textFlag('--live', 'serve live charts of the run on 127.0.0.1'),
    numberFlag('--metrics-port <n>', 'serve /metrics for Prometheus on this port'),
    textFlag('--metrics-host <address>', 'the address to serve /metrics on (default 127.0.0.1)'),
  ]);
}
