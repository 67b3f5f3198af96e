import { badInput } from '../base/errors.js';
import { kindOfTarget, type TargetSpec, takesKey } from '../schemas/target.js';
import { isModelProtocol } from './http/protocols/all.js';
import { httpTarget } from './http/target.js';
import { scenarioTarget } from './scenario/target.js';
import { queryTarget } from './sql/target.js';
import type { Target } from './target.js';

const DEFAULT_POOL = 10;
const [DEFAULT_TIMEOUT_MS, MODEL_TIMEOUT_MS] = [10_000, 60_000];

/** Checks all that can be checked without reading a file or opening a connection. */
export function openTarget({ target, db, seed }: { target: TargetSpec; db: string; seed: number }): Target {
  const asksModel = [target, ...Object.values(target.requests ?? {})].some(({ protocol }) => isModelProtocol(protocol));
  const {
    query,
    scenario,
    pool = DEFAULT_POOL,
    timeoutMs = asksModel ? MODEL_TIMEOUT_MS : DEFAULT_TIMEOUT_MS,
  } = target;
  const kind = kindOfTarget(target);
  const foreign = Object.entries(target).filter(([key, value]) => value !== undefined && !takesKey(kind, key));
  if (foreign.length > 0) {
    throw badInput(
      `A target that is a ${kind === 'url' ? 'URL' : kind} takes no ${foreign.map(([key]) => key).join(' or ')}.`,
      'Leave that out, or change the target.',
    );
  }
  if (query !== undefined)
    return queryTarget(db, query, { pool, timeoutMs, params: target.params, secrets: target.secrets });
  return scenario === undefined
    ? httpTarget(target, timeoutMs, seed)
    : scenarioTarget(scenario, target, timeoutMs, seed);
}
