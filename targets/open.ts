import { badInput } from '../base/errors.js';
import { kindOfTarget, type TargetSpec, takesKey } from '../schemas/target.js';
import { httpTargetType } from './http/target.js';
import { scenarioTargetType } from './scenario/target.js';
import { sqlTargetType } from './sql/target.js';
import type { Target, TargetType } from './target.js';

/** A spec gets the first type that accepts it. If no type accepts the spec, an HTTP target is used. */
const TARGET_TYPES: TargetType[] = [sqlTargetType, scenarioTargetType];

function refuseForeignKeys(spec: TargetSpec): void {
  const kind = kindOfTarget(spec);
  const foreign = Object.entries(spec).filter(([key, value]) => value !== undefined && !takesKey(kind, key));
  if (foreign.length === 0) return;
  throw badInput(
    `A target that is a ${kind === 'url' ? 'URL' : kind} takes no ${foreign.map(([key]) => key).join(' or ')} setting.`,
    'Leave that out, or change the target.',
  );
}

/** Creates the target for a spec. It checks all that it can without reading a file or opening a connection. */
export function openTarget({ target, db, seed }: { target: TargetSpec; db: string; seed: number }): Target {
  refuseForeignKeys(target);
  const type = TARGET_TYPES.find(({ accepts }) => accepts(target)) ?? httpTargetType;
  return type.create(target, { db, seed });
}
