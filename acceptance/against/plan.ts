import { badInput } from '../../base/errors.js';
import type { AgainstResult } from '../../schemas/result.js';
import type { TargetSpec } from '../../schemas/target.js';
import type { openTarget as open } from '../../targets/open.js';
import type { Target } from '../../targets/target.js';
import type { RunSettings } from '../options.js';

/** What a comparison with the current version needs to know. */
export interface ComparisonRules {
  /** The current version's label, if it has one. */
  label?: string;
  tolerance: number;
}

/** What a sweep found out about the current version. */
export type AgainstFindings = Pick<AgainstResult, 'cliff' | 'work' | 'warnings'>;

export interface AgainstPlan extends ComparisonRules {
  spec: TargetSpec;
  target: Target;
}

function refuseConflicts({ target, workerProvider }: RunSettings, against: TargetSpec): void {
  if (workerProvider)
    throw badInput(
      '--against cannot be used with --queue, because a worker loads one target.',
      'Use --threads instead.',
    );
  if ([target, against].some(({ tokenBudget, costBudget }) => (tokenBudget ?? costBudget) !== undefined))
    throw badInput(
      '--against cannot keep one budget over two services.',
      'Leave out the budget, and limit the run with --requests or --duration.',
    );
}

/**
 * Returns undefined if the run is not a paired comparison. `isToleranceUnused` says that the caller gave a tolerance, and
 * has no other use for it.
 */
export function planAgainst(
  settings: RunSettings,
  candidate: Target,
  { openTarget }: { openTarget: typeof open },
  isToleranceUnused: boolean,
): AgainstPlan | undefined {
  const { against: spec, againstLabel: label, tolerance } = settings;
  if (!spec) {
    if (!isToleranceUnused) return undefined;
    throw badInput(
      '--tolerance applies only to a comparison with a baseline or with the current version.',
      'Add --against, or --baseline for a gate, or leave it out.',
    );
  }
  refuseConflicts(settings, spec);
  const target = openTarget({ ...settings, target: spec });
  if (target.describe().namesUser !== candidate.describe().namesUser)
    throw badInput(
      'Only one of the two targets names the user, so they would not get the same requests.',
      'Write --against in the same form as --url, such as with {{user.id}} in the same place.',
    );
  return { spec, target, label, tolerance };
}
