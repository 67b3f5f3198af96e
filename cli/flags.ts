import { type Command, Option } from 'commander';
import { badInput } from '../base/errors.js';
import { parseDurationMs, parseNumber, parseShare } from '../base/quantities.js';
import { LABEL, LABEL_RULE } from '../schemas/label.js';

// Flags are only read here. Their ranges and defaults belong to the library, which checks them for programs too.

function parsedFlag(parse: (text: string) => unknown, kind: string, examples: string) {
  return (flags: string, description: string): Option => {
    const option = new Option(flags, description);
    return option.argParser((text) => {
      const value = parse(text);
      if (value === undefined)
        throw badInput(`${option.long} needs ${kind}, and "${text}" is none.`, `Write it like ${examples}.`);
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

/** `500`, or `normal:500:100` as the config would write it. */
function parseLength(text: string): unknown {
  const [kind = '', ...given] = text.split(':');
  const [names, numbers] = [DISTRIBUTIONS.get(kind), given.map(parseNumber)];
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

export const dbFlag = (): Option =>
  textFlag('--db <file|url>', 'a SQLite file or a postgres:// URL (default cliffgate.db)');
export const configFlags = (): Option[] => [
  textFlag('--config <file>', 'default cliffgate.yaml, if there is one'),
  textFlag('--env <name>', "one of the config's environments"),
];
export const userTableFlag = (): Option =>
  textFlag('--user-table <name>', 'the table of users (by default found by its name)');
export const seedFlag = (): Option => numberFlag('--seed <n>', 'fixes every random choice (default 42)');
export const jsonFlag = (): Option =>
  textFlag('--json', 'print the result as JSON, and nothing else, on standard output');
export const outFlag = (): Option =>
  textFlag('--out <dir>', 'where the result and its reports are saved (default cliffgate-runs/<time>)');
export const summaryFileFlag = (): Option =>
  textFlag('--summary-file <file>', 'a CSV file that gets a row for each phase');
export const labelFlag = (description: string): Option =>
  textFlag('--label <name>', description).argParser(checkedLabel);
export const featuresFlag = (): Option =>
  textFlag('--features <strategy>', "the reference service's strategy: join (default), cache or precomputed");
export const poolFlag = (): Option =>
  numberFlag('--pool <n>', 'database connections, of a query or the reference service (default 10)');
export const checkFlag = (example: string): Option => listFlag('--check <expr>', `such as '${example}'`);
export const paramFlag = (): Option =>
  listFlag('--param <name=value>', "a value for a query's parameter, by its name or number");
export const skipExerciseFlag = (): Option =>
  listFlag('--skip-check <name>', 'such as data.exercised, the check that the data exercises a --query');
export const maxInFlightFlag = (): Option =>
  numberFlag('--max-in-flight <n>', 'at a fixed rate, requests beyond this are not sent (default 5000)');

export const threadsFlag = (): Option =>
  numberFlag('--threads <n>', 'that send the load (default one for each 10,000 of --rate, up to half the cores)');

export const queueFlag = (): Option =>
  textFlag('--queue <url>', 'the postgres:// or redis:// server that workers share');

export function addClusterFlags(command: Command): Command {
  return addFlags(command, 'Several machines', [
    queueFlag(),
    numberFlag('--workers <n>', 'how many to wait for'),
    durationFlag('--worker-wait <time>', 'how long (default 30s)'),
  ]);
}

export function sweepFlags(): Option[] {
  return [
    durationFlag('--slo <time>', 'the latency, or time to the first token, at which the cliff lies (default 200ms)'),
    numberFlag('--percentile <n>', 'the percentile of first touches that must meet it (default 95)'),
    durationFlag('--sweep-duration <time>', 'the most time that the sweep may take (default 60s)'),
  ];
}

/** The flags of every command that loads a target. */
export function addTargetFlags(command: Command): Command {
  addFlags(command, 'Target', [
    textFlag('--url <url>', "such as 'http://localhost:8080/features/{{user.id}}'"),
    textFlag('--method <method>', 'default GET, or POST with a body'),
    listFlag('--header <name:value>', 'sent with every request'),
    textFlag('--body <text|@file>', 'may hold {{user.id}}'),
    textFlag('--protocol <name>', 'feast, tecton, oip, tfserving, mlflow, graphql, openai or triton-generate'),
    textFlag('--model <name>', "the protocol's model, endpoint or feature service"),
    numberFlag('--entities <n>', 'users in each request of a protocol (default 1)'),
    textFlag('--only <name>', "the only one of the config's requests to send"),
    textFlag('--scenario <file>', 'a TypeScript scenario; its paths are added to --url'),
    textFlag('--query <sql|@file>', 'a SELECT to run on --db, with :user_id bound'),
    paramFlag(),
    durationFlag('--timeout <time>', 'for the whole exchange (default 10s, or 60s for a model)'),
    textFlag('--reference', "start cliffgate's reference service and load that"),
    featuresFlag(),
    poolFlag(),
  ]);
  addFlags(command, 'Language models', [
    textFlag('--api <name>', 'chat, completions or embeddings (default: what --url ends in, or chat)'),
    textFlag('--no-stream', 'ask for whole replies'),
    textFlag('--prompt <text|@file>', 'may hold {{user.id}} (default: generated)'),
    textFlag('--prompt-file <file>', 'JSON Lines of prompts or messages, with any images'),
    lengthFlag(
      '--prompt-tokens <length>',
      'generated: 256 (default), uniform:100:900, normal:500:100 or exponential:500',
    ),
    numberFlag('--tokens-per-event <n>', "generated as well, for each of the user's events"),
    numberFlag('--max-prompt-tokens <n>', 'the most that are generated'),
    shareFlag('--repeat-prompts <share>', 'requests that send a recent prompt again (default 0)'),
    textFlag('--verbatim', 'leave out the two words that make each of your prompts new'),
    lengthFlag('--output-tokens <length>', 'asked for exactly, where the server can (default 128)'),
    numberFlag('--max-output-tokens <n>', 'their cap; alone, the model ends each reply itself'),
    numberFlag('--input-price <n>', 'of a million prompt tokens'),
    numberFlag('--cached-input-price <n>', 'of a million that were cached (default --input-price)'),
    numberFlag('--output-price <n>', 'of a million output tokens'),
    numberFlag('--cost-rate <n>', "requests a second for the cost of a day (default: the run's own)"),
    numberFlag('--token-budget <n>', 'stop before using more tokens'),
    numberFlag('--cost-budget <n>', 'stop before spending more'),
  ]);
  addFlags(command, 'Connection', [
    numberFlag('--http <version>', '1.1 (default), 2 or 3'),
    textFlag('--no-keep-alive', 'HTTP/1.1: a new connection for every request'),
    numberFlag('--connections <n>', 'HTTP/2: to each host (default as many as needed)'),
    numberFlag('--streams <n>', 'HTTP/2: on each connection (default 100)'),
    textFlag('--ca <file>', 'a private CA to trust'),
    textFlag('--cert <file>', 'a client certificate'),
    textFlag('--key <file>', 'its key'),
    textFlag('--insecure', 'accept any certificate'),
    numberFlag('--redirects <n>', 'the most to follow (default 0)'),
    numberFlag('--retries <n>', 'after a 429, honouring Retry-After (default 0)'),
  ]);
  // Commander would otherwise set them to true, over the config.
  for (const negated of ['keepAlive', 'stream']) command.setOptionValue(negated, undefined);
  addFlags(command, 'Users', [
    dbFlag(),
    ...configFlags(),
    textFlag('--population <file>', 'a CSV of ids and event counts, instead of --db'),
    seedFlag(),
  ]);
  addFlags(command, 'Run', [
    durationFlag('--warmup <time>', 'light load before anything is measured (default 1s)'),
    jsonFlag(),
    outFlag(),
  ]);
  return addFlags(command, 'Comparing and watching', [
    textFlag('--group-by <header>', 'break figures down by a reply header, such as X-Cache'),
    labelFlag("names the run; of the config's targets, the only one to run"),
    numberFlag('--repeat <n>', 'run each target so many times, and compare'),
    summaryFileFlag(),
    textFlag('--live', 'serve the charts on loopback as they grow'),
    numberFlag('--metrics-port <n>', 'serve /metrics for Prometheus'),
    textFlag('--metrics-host <address>', 'default 127.0.0.1'),
  ]);
}
