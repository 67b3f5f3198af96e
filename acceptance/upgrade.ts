import { tryJson } from '../base/json.js';
import { readStoredResult } from '../files/json.js';
import type { AdviceCode, StoredAdvice } from '../schemas/advice.js';
import type { CheckResult, CliffResult, RequestShape, Result } from '../schemas/result.js';
import { allUsersFail } from './advice/failures.js';
import { adviseOnRun } from './advice/run.js';
import { withText } from './advice/text.js';
import { COMPARABLE, thresholdOf } from './checks/baseline.js';
import { subjectOf } from './checks/judge.js';
import { RUN_CHECKS } from './checks/liveness.js';
import { parseCheck } from './checks/parse.js';

// Release 7efc30d stored its checks, its advice and its request mix only as sentences. This file reads those sentences
// and adds the fields that the rest of the code needs. It changes no stored field. The sentences of that release
// cannot change any more, which is why this file alone may depend on wording.

const CLIFF_ADVICE: [RegExp, AdviceCode][] = [
  [/^The target stopped serving/, 'target-stopped'],
  [/so this run does not show how it copes/, 'exercise-query'],
  [/^The query scans/, 'add-index'],
  [/^The sweep was rate limited/, 'raise-rate-limit'],
  [/^Find out why requests fail/, 'heavy-users-fail'],
  [/^(Precompute|Shorten).* of the work under load/, 'reduce-history-for-load'],
  [/^(Precompute|Shorten).* are fast alone/, 'reduce-history-in-phase'],
  [/^(Precompute|Shorten)/, 'reduce-history'],
  [/^History is not a problem/, 'no-cliff'],
  [/^History is not the problem.* requests fail \(/, 'all-users-fail'],
  [/^History is not the problem: the lightest/, 'slow-for-everyone'],
  [/^History is not the problem\. Enlarge/, 'enlarge-pool'],
  [/^History is not the problem.* queues alike/, 'add-capacity'],
  [/^History is not the problem/, 'not-history'],
  [/^Some bands breach/, 'compare-bands'],
  [/to place a cliff/, 'extend-sweep'],
];

/** The last sentence of the note of an inconclusive check was its cure. */
const CURES: [RegExp, AdviceCode][] = [
  [/Run about .*/, 'run-longer'],
  [/Run for longer .*/, 'run-longer'],
  [/Run again\./, 'run-again'],
  [/Raise --duration or .*/, 'add-heavy-requests'],
  [/Raise --duration .*/, 'run-longer'],
  [/Raise (--sweep-duration|the budget) about .*/, 'run-longer'],
  [/Raise the budget.*/, 'raise-budget'],
  [/Add a check .*/, 'add-stall-check'],
  [/Record (it|both) .*/, 'record-longer-baseline'],
];

function fieldsOf(expression: string): Partial<CheckResult> {
  const builtIn = [...Object.values(RUN_CHECKS), COMPARABLE].find((check) => check.expression === expression);
  if (builtIn) return subjectOf(builtIn);
  const [, phase, metric] = /^([\w-]+)\.(\S+) holds its baseline$/.exec(expression) ?? [];
  if (phase && metric) return subjectOf(thresholdOf({ phase, metric }));
  const [, figure] = /^data\.(\w+)(?:\(.*\))? within \S+ of (?:the profile|production)$/s.exec(expression) ?? [];
  if (figure) return { kind: 'production', phase: 'data', metric: figure };
  try {
    return subjectOf(parseCheck(expression));
  } catch {
    // Someone has edited the expression. The check can still be shown as it was stored.
    return {};
  }
}

function upgradeCheck(check: CheckResult): CheckResult {
  return check.kind ? check : { ...check, ...fieldsOf(check.expression) };
}

function upgradeCliff(cliff: CliffResult, result: Result): CliffResult {
  if (cliff.advice) return cliff;
  const [, code = 'measure-again'] = CLIFF_ADVICE.find(([pattern]) => pattern.test(cliff.action)) ?? [];
  // That release gave no cause when the requests of every user failed.
  if (code === 'slow-for-everyone' && cliff.failure)
    return { ...cliff, advice: withText(allUsersFail(result, cliff.failure)) };
  return { ...cliff, advice: { code, params: {}, text: cliff.action } };
}

function cureOf({ phase, metric, note = '' }: Partial<CheckResult> = {}): StoredAdvice | undefined {
  if (metric === 'exercised') return withText({ code: 'fix-query-data', params: { explanation: note } });
  if (phase === 'data') return withText({ code: 'generate-data', params: {} });
  for (const [pattern, code] of CURES) {
    const text = pattern.exec(note)?.[0];
    if (text) return { code, params: {}, text };
  }
  return undefined;
}

/** Reads one part of a request's entry in `settings.mix`, such as `search ×3`, `2 entities` or `outputTokens 20`. */
function addMixPart(shape: RequestShape, part: string): RequestShape {
  const [, name, weight] = /^(.+) ×(\S+)$/.exec(part) ?? [];
  if (name) return { ...shape, name, weight: Number(weight) };
  const [, first = '', rest = ''] = /^(held for|\S+) (.*)$/s.exec(part) ?? [];
  if (first === 'held for') return { ...shape, hold: rest };
  if (first === 'no') return { ...shape, omittedFields: [...(shape.omittedFields ?? []), rest] };
  if (rest === 'entities') return { ...shape, entities: Number(first) };
  if (rest === 'invalid') return { ...shape, invalidShare: Number(first) };
  return { ...shape, model: { ...shape.model, [first || part]: tryJson(rest) ?? rest } };
}

function requestMixOf({ requestMix, settings: { mix } }: Result): Result['requestMix'] {
  if (requestMix || mix === undefined) return requestMix;
  return String(mix)
    .split('; ')
    .map((entry) => entry.split(', ').reduce(addMixPart, {}));
}

/** Gives a stored result the fields that today's code reads. A result that already has them is returned unchanged. */
export function upgradeResult(stored: Result): Result {
  const requestMix = requestMixOf(stored);
  const result: Result = {
    ...stored,
    checks: stored.checks.map(upgradeCheck),
    ...(stored.cliff && { cliff: upgradeCliff(stored.cliff, stored) }),
    ...(requestMix && { requestMix }),
  };
  const advice = stored.advice ?? adviseOnRun(result, (index) => cureOf(result.checks[index]));
  return advice ? { ...result, advice } : result;
}

/** Reads a `result.json` of any release. */
export async function readResult(path: string): Promise<Result> {
  return upgradeResult(await readStoredResult(path));
}
