import { z } from 'zod';
import { badInput } from '../../base/errors.js';
import { productionSchema } from '../../schemas/config.js';
import { parseOptions } from '../../schemas/options.js';
import { FIGURE_NAMES, type Profile, profileOption } from '../../schemas/profile.js';
import { type Result, resultSchema } from '../../schemas/result.js';
import { openTarget } from '../../targets/open.js';
import { isJudgedOnFirstToken, type Target } from '../../targets/target.js';
import { type BaselineComparison, comparisonsWith, requireComparable } from '../checks/baseline.js';
import { EXERCISED, type ExercisePlan, planExercise } from '../checks/exercise.js';
import type { Check } from '../checks/parse.js';
import { type Named, parseChecks, SCOPES, skipper, withDefaults } from '../checks/select.js';
import {
  loadFields,
  type RunOptions,
  runFields,
  type SweepOptions,
  shareField,
  skipChecksField,
  sweepFields,
} from '../options.js';
import { requireUser } from '../run.js';

export interface GateOptions extends RunOptions, SweepOptions {
  /** Of each load phase. Default 10 s. */
  durationMs?: number;
  /** Of the `steady` phase. Default: half of what `peak` sustained, at most 1,000 a second. */
  rate?: number;
  /** At a fixed rate, a request beyond this many in flight is counted as not sent. Default 5,000. */
  maxInFlight?: number;
  /** That send the load. Default: one for each 10,000 a second of `rate`, up to half the cores. */
  threads?: number;
  /** In `blast`, the light users' rate. Default: 40% of what a short probe sustains, at most 1,000 a second. */
  lightRate?: number;
  /** In `blast`, the heavy users' rate as a share of the light users'. Default 0.05. */
  heavyShare?: number;
  /** Phases (`data`), metrics (`stall`) or both (`peak.p95`). */
  skipChecks?: string[];
  /** What the data must be like. Default: the profile that it was generated from, if any. */
  like?: Profile;
  /** The data's tables must be within 20% of these row counts. */
  production?: { rows: Record<string, number | string> };
  /** The result of an earlier gate. A regression from it blocks. */
  baseline?: Result;
  /** The regression that is allowed beyond the noise. Default 0.1. */
  tolerance?: number;
}

export const gateOptions = z.strictObject({
  ...runFields,
  ...sweepFields,
  ...loadFields,
  lightRate: loadFields.rate,
  heavyShare: shareField(0.001, 0.05),
  like: profileOption,
  production: productionSchema.optional(),
  skipChecks: skipChecksField,
  baseline: z
    .custom<Result>((value) => resultSchema.safeParse(value).success, { error: 'the result of an earlier gate' })
    .optional(),
  tolerance: shareField(0, 0.1),
});

const { loadPhases: LOAD_PHASES, others: OTHER_PHASES } = SCOPES.gate;
/** Heavy users are measured before load has warmed their caches. */
const PHASE_ORDER = ['data', 'heavy', 'cliff', 'edge', ...LOAD_PHASES, 'blast'];

/** Gives way to a profile's own share. */
export const DEFAULT_DATA_CHECK = 'data.topShare >= 10%';

/** A stream of tokens is held to its first one, since its whole time follows the length of its answer. */
function defaultChecks(target: Target): string[] {
  const streams = isJudgedOnFirstToken(target.describe());
  const { series = [], firstToken = [] } = target.describe().measures ?? {};
  const others = [...series].map(([name]) => name).filter((name) => !firstToken.includes(name));
  const latencies = (streams ? others.map((name) => `{request=${name}}`) : ['']).flatMap((request) => [
    `moderate.p95${request} < 100ms`,
    `peak.p95${request} < 300ms`,
    `steady.p95${request} < 300ms`,
  ]);
  return [
    DEFAULT_DATA_CHECK,
    `heavy.${streams ? 'ttft.' : ''}breachRate(500ms) < 5%`,
    'edge.errorRate = 0%',
    ...(streams ? ['ttft.p95 < 500ms'] : []),
    ...latencies,
    'errorRate < 1%',
    'stall < 1s',
  ];
}

/** Measured for the result even when nothing checks them. */
const INFORMATIVE: Named[] = [
  { phase: 'cliff', metric: 'events' },
  { phase: 'blast', metric: 'ratio' },
];

/** Checked where there is a profile, or production's row counts. */
const DATA_COMPARISONS: Named[] = [...Object.keys(FIGURE_NAMES), 'rows'].map((metric) => ({ phase: 'data', metric }));

export interface GatePlan {
  options: z.output<typeof gateOptions>;
  target: Target;
  /** In the order of the phases, the skipped ones included. */
  checks: Check[];
  comparisons: BaselineComparison[];
  exercise?: ExercisePlan;
  isSkipped(check: Named): boolean;
  /** The phases that will run. */
  phases: Set<string>;
  requireUsers(): void;
}

/** Settles what a gate will check and run, and refuses all that can be refused before any load. */
export function planGate(given: GateOptions): GatePlan {
  const options = parseOptions(gateOptions, given);
  const { baseline } = options;
  if (baseline) requireComparable(baseline);
  else if (given.tolerance !== undefined)
    throw badInput('--tolerance is of a regression.', 'Add --baseline, or leave it out.');
  const target = openTarget(options);
  const own = parseChecks(options.checks, 'gate', target.describe());
  const place = ({ phase }: Named): number => PHASE_ORDER.indexOf(phase ?? '');
  const all = withDefaults(defaultChecks(target), own, LOAD_PHASES).sort((a, b) => place(a) - place(b));
  const comparisons = baseline ? comparisonsWith(baseline, LOAD_PHASES) : [];
  const isSkipped = skipper(options.skipChecks, [
    ...all,
    ...comparisons,
    ...INFORMATIVE,
    ...DATA_COMPARISONS,
    EXERCISED,
  ]);
  const [exercise, checks] = planExercise(all, target, isSkipped);

  const active = [...checks, ...comparisons].filter((check) => !isSkipped(check));
  if (active.every(({ phase }) => phase === 'data'))
    throw badInput('Every check on the service is skipped, so there is nothing to approve.', 'Skip fewer checks.');
  const phases = new Set(
    [...active, ...(target.describe().namesUser ? INFORMATIVE.filter((part) => !isSkipped(part)) : [])].map(
      ({ phase }) => phase ?? '',
    ),
  );
  if ((options.like ?? options.production) && DATA_COMPARISONS.some((check) => !isSkipped(check))) phases.add('data');
  const userPhases = OTHER_PHASES.filter((phase) => phases.has(phase));
  const requireUsers = (): void => {
    if (userPhases.some((phase) => phase !== 'data'))
      requireUser(target, 'gate', `, or add ${userPhases.map((phase) => `--skip-check ${phase}`).join(' ')}`);
  };
  requireUsers();
  // The steady rate comes from the peak.
  if (phases.has('steady') && options.rate === undefined) phases.add('peak');
  return { options, target, checks, comparisons, exercise, isSkipped, phases, requireUsers };
}
