import { badInput } from '../../base/errors.js';
import type { Result } from '../../schemas/result.js';
import { isJudgedOnFirstToken, type TargetDescription } from '../../targets/target.js';
import { type Check, PARTS, parseCheck } from './parse.js';

/** What is known of a target before it is loaded. */
type Known = Pick<TargetDescription, 'requestNames' | 'measures'>;

/** What each command can check. A check without a phase holds for its load phases. */
export const SCOPES = {
  stress: { loadPhases: ['main'], others: [] },
  cliff: { loadPhases: [], others: ['cliff', 'heavy', 'data'] },
  gate: { loadPhases: ['moderate', 'peak', 'steady'], others: ['data', 'heavy', 'cliff', 'edge', 'blast'] },
  batch: { loadPhases: [], others: ['batch'] },
} satisfies Record<Result['command'], { loadPhases: string[]; others: string[] }>;

function measures(command: Result['command'], { phase }: Check): boolean {
  const { loadPhases, others } = SCOPES[command];
  return phase === undefined ? loadPhases.length > 0 : [...loadPhases, ...others].includes(phase);
}

const sameMetric = (a: Check, b: Check): boolean =>
  a.phase === b.phase && a.metric === b.metric && a.request === b.request;

/** One check for each phase that it holds for. */
function spread(check: Check, loadPhases: string[]): Check[] {
  if (check.phase) return [check];
  return loadPhases.map((phase) => ({ ...check, phase, expression: `${phase}.${check.expression}` }));
}

/** What is left of a check in the phases where no other has its metric. */
function unreplaced(check: Check, others: Check[], loadPhases: string[]): Check[] {
  const replacing = others.flatMap((other) => spread(other, loadPhases));
  return spread(check, loadPhases).filter((one) => !replacing.some((other) => sameMetric(other, one)));
}

/** Of a config's checks, those that are not for another command, and that no flag replaces. */
export function configuredChecks(texts: string[], command: Result['command'], flagged: string[]): string[] {
  const commands = Object.keys(SCOPES) as Result['command'][];
  const isOthers = (check: Check): boolean =>
    !measures(command, check) && commands.some((other) => measures(other, check));
  const { loadPhases } = SCOPES[command];
  return texts
    .map(parseCheck)
    .filter((check) => !isOthers(check))
    .flatMap((check) => {
      const left = unreplaced(check, flagged.map(parseCheck), loadPhases);
      return left.length === spread(check, loadPhases).length ? check : left;
    })
    .map(({ expression }) => expression);
}

function requireRequest({ expression, request }: Check, isLoad: boolean, names: string[] | undefined): void {
  if (request === undefined) return;
  if (!isLoad) {
    throw badInput(
      `The check "${expression}" names a request outside load, where the slowest of a user's requests counts.`,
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

/** The sweep has one time for each request: to its first token where it streams tokens, and else its latency. */
function requireSeries(check: Check, isLoad: boolean, target: Known): void {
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
        'is not of the first token, which is all that the sweep times',
        'Write it like heavy.ttft.p95 < 1s.',
      );
  } else if (series) throw refuse(`asks for ${series}, which ${phase} does not judge`, 'Check it in a phase of load.');
}

/** Reads the user's checks, and refuses any that the command would not measure. */
export function parseChecks(texts: string[], command: Result['command'], target: Known = {}): Check[] {
  const { loadPhases, others }: { loadPhases: string[]; others: string[] } = SCOPES[command];
  return texts.map(parseCheck).map((check) => {
    const { phase, expression } = check;
    const isLoad = phase === undefined ? loadPhases.length > 0 : loadPhases.includes(phase);
    if (!measures(command, check)) {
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

/** The defaults, less those that the user's checks replace, and the user's checks, one for each phase. */
export function withDefaults(defaults: string[], own: Check[], loadPhases: string[]): Check[] {
  return [
    ...defaults.flatMap((text) => unreplaced(parseCheck(text), own, loadPhases)),
    ...own.flatMap((check) => spread(check, loadPhases)),
  ];
}

export type Named = Pick<Check, 'phase' | 'metric' | 'request'>;

function namesOf({ phase, metric, request }: Named): string[] {
  const [start = metric] = metric.split('.');
  const names = [phase ?? '', `${phase}.${metric}`, metric, `${phase}.${start}`, start];
  return request === undefined ? names : names.flatMap((name) => [name, `${name}{request=${request}}`]);
}

/** A name is a phase (`peak`), a metric (`stall`) or both (`peak.p95`). One that matches nothing is a mistake. */
export function skipper(names: string[], known: Named[]): (check: Named) => boolean {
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
