import { badInput } from '../../base/errors.js';
import type { Result } from '../../schemas/result.js';
import { isJudgedOnFirstToken, type TargetDescription } from '../../targets/target.js';
import { type Check, type CheckName, PARTS, parseCheck } from './parse.js';
import { SCOPES } from './scopes.js';

/** What is known about the requests of a target before its files are read. */
type KnownRequests = Pick<TargetDescription, 'requestNames' | 'measures'>;

function isMeasuredBy(command: Result['command'], { phase }: Check): boolean {
  const { loadPhases, others } = SCOPES[command];
  return phase === undefined ? loadPhases.length > 0 : [...loadPhases, ...others].includes(phase);
}

const sameMetric = (a: Check, b: Check): boolean =>
  a.phase === b.phase && a.metric === b.metric && a.request === b.request && a.feature === b.feature;

/** Returns one copy of a check for each phase to which it applies. */
function perPhase(check: Check, loadPhases: string[]): Check[] {
  if (check.phase) return [check];
  return loadPhases.map((phase) => ({ ...check, phase, expression: `${phase}.${check.expression}` }));
}

/** Returns the copies of a check for those phases in which none of the `others` has the same metric. */
function unreplaced(check: Check, others: Check[], loadPhases: string[]): Check[] {
  const replacing = others.flatMap((other) => perPhase(other, loadPhases));
  return perPhase(check, loadPhases).filter((one) => !replacing.some((other) => sameMetric(other, one)));
}

/** Returns the checks of a config that apply to this command and that no `--check` flag replaces. */
export function configuredChecks(texts: string[], command: Result['command'], flagged: string[]): string[] {
  const commands = Object.keys(SCOPES) as Result['command'][];
  const isForOtherCommand = (check: Check): boolean =>
    !isMeasuredBy(command, check) && commands.some((other) => isMeasuredBy(other, check));
  const { loadPhases } = SCOPES[command];
  return texts
    .map(parseCheck)
    .filter((check) => !isForOtherCommand(check))
    .flatMap((check) => {
      const left = unreplaced(check, flagged.map(parseCheck), loadPhases);
      return left.length === perPhase(check, loadPhases).length ? check : left;
    })
    .map(({ expression }) => expression);
}

function requireRequest({ expression, phase, request }: Check, isLoad: boolean, names: string[] | undefined): void {
  if (request === undefined) return;
  if (!isLoad && phase !== 'work') {
    throw badInput(
      `The check "${expression}" names a request, but its phase measures only the slowest of each user's requests.`,
      'Leave out the braces. To sweep one request alone, give --only.',
    );
  }
  if (names && !names.includes(request)) {
    throw badInput(
      `The check "${expression}" names no request of the target.`,
      names.length > 0
        ? `Name one of ${names.join(', ')}.`
        : 'Name requests in target.requests, or leave out the braces.',
    );
  }
}

/**
 * Refuses a check on a series that is not measured. The sweep has only one time for each request: the time to the first
 * token for a stream of tokens, and the latency for any other request.
 */
function requireSeries(check: Check, isLoad: boolean, target: KnownRequests): void {
  const { expression, phase, request, metric, series } = check;
  const refuse = (problem: string, hint: string): Error => badInput(`The check "${expression}" ${problem}.`, hint);
  if (isLoad) {
    const needed = metric === 'tokenThroughput' ? 'tokenRate' : series;
    const has = ([name, all]: [string, readonly string[]]): boolean =>
      (request ?? name) === name && all.includes(`${needed}`);
    if (needed && target.measures && ![...target.measures.series].some(has))
      throw refuse(
        `needs ${needed === 'tokenRate' ? 'a model that writes tokens' : needed === 'tpot' ? 'a model that streams' : 'a stream'}`,
        `Give --protocol openai for chat or completions${needed === 'tokenRate' ? '' : ", without --no-stream, or for ttft and gap the config's sse"}.`,
      );
  } else if (phase === 'heavy' && isJudgedOnFirstToken(target)) {
    if (series !== 'ttft' && metric !== 'errorRate')
      throw refuse(
        'must measure the time to the first token, because the sweep measures nothing else for a stream',
        'Write it like heavy.ttft.p95 < 1s.',
      );
  } else if (series) throw refuse(`asks for ${series}, which ${phase} does not judge`, 'Check it in a phase of load.');
}

/** Reads the user's checks, and refuses any that the command would not measure. */
export function parseChecks(texts: string[], command: Result['command'], target: KnownRequests = {}): Check[] {
  const { loadPhases, others } = SCOPES[command];
  return texts.map(parseCheck).map((check) => {
    const { phase, expression } = check;
    const isLoad = phase === undefined ? loadPhases.length > 0 : loadPhases.includes(phase);
    if (!isMeasuredBy(command, check)) {
      const phases = [...loadPhases, ...others].map((name) => `"${name}."`).join(', ');
      throw badInput(
        `The check "${expression}" names nothing that ${command} measures.`,
        `Start it with ${loadPhases.length + others.length > 1 ? 'one of ' : ''}${phases}${loadPhases.length > 0 ? ', or with no phase.' : '.'}`,
      );
    }
    if (!isLoad && !PARTS.has(phase ?? '') && !check.bad) {
      throw badInput(
        `The check "${expression}" needs load, and ${phase} sends one request at a time.`,
        'Check a percentile, max, breachRate or errorRate there.',
      );
    }
    requireRequest(check, isLoad, target.requestNames);
    requireSeries(check, isLoad, target);
    return check;
  });
}

/** Returns the default checks that the user did not replace, and then the user's checks. Each names one phase. */
export function withDefaults(defaults: string[], own: Check[], loadPhases: string[]): Check[] {
  return [
    ...defaults.flatMap((text) => unreplaced({ ...parseCheck(text), isDefault: true }, own, loadPhases)),
    ...own.flatMap((check) => perPhase(check, loadPhases)),
  ];
}

function namesOf({ phase, metric, request }: CheckName): string[] {
  const [start = metric] = metric.split('.');
  const names = [phase ?? '', `${phase}.${metric}`, metric, `${phase}.${start}`, start];
  return request === undefined ? names : names.flatMap((name) => [name, `${name}{request=${request}}`]);
}

/**
 * Returns a test for whether a check is skipped. A name is a phase (`peak`), a metric (`stall`) or both (`peak.p95`). A
 * name that matches no check is refused.
 */
export function skipMatcher(names: string[], known: CheckName[]): (check: CheckName) => boolean {
  const wanted = names.map((name) =>
    name
      .replace(/\(.*?\)/, '')
      .replace(/[<>=][^}]*$/, '')
      .trim(),
  );
  const unknown = wanted.find((name) => !known.some((check) => namesOf(check).includes(name)));
  if (unknown !== undefined) {
    const phases = [...new Set(known.map((check) => check.phase))].join(', ');
    throw badInput(
      `--skip-check "${unknown}" matches no check.`,
      `Name a phase (${phases}), a metric such as stall, or both, as in peak.p95.`,
    );
  }
  return (check) => namesOf(check).some((name) => wanted.includes(name));
}
