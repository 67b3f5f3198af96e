import { z } from 'zod';
import { badInput } from '../../base/errors.js';
import { parseOptions } from '../../base/parse-options.js';
import * as option from '../../schemas/options.js';
import type { Result } from '../../schemas/result.js';
import { ramp } from '../../stress/experiments/capacity.js';
import { MAX_RATE, parsePace } from '../../stress/load/pacers.js';
import type { Load } from '../../stress/load/run.js';
import type { PhaseRun } from '../../stress/load/session.js';
import { blockComparisons } from '../against/blocks.js';
import { loadInTurns } from '../against/load.js';
import { planAgainst } from '../against/plan.js';
import { EXERCISED, planExercise } from '../checks/exercise.js';
import { type JudgedCheck, verdictOf, withReasons } from '../checks/judge.js';
import { judgeLoad, shortRunWarnings } from '../checks/load.js';
import { parseChecks, skipMatcher } from '../checks/select.js';
import { planServiceChecks } from '../checks/service.js';
import { diagnosePlans } from '../diagnoses/run.js';
import {
  DEFAULT_DURATION_MS,
  DEFAULT_MAX_IN_FLIGHT,
  loadFields,
  type RunOptions,
  runFields,
  skipChecksField,
} from '../options.js';
import type { Findings } from '../result.js';
import type { Run } from '../run.js';
import { type Prepared, prepareCommand } from '../run-command.js';
import { type Environment, REAL_ENVIRONMENT } from '../session.js';

export interface StressOptions extends RunOptions {
  /** The number of requests to keep in flight. Default 50, or 1 as the start of a ramp. */
  concurrency?: number;
  /** The time over which `concurrency` is reached. */
  gradualStartMs?: number;
  /** The requests to send each second, whether or not the target keeps up. Use it instead of `concurrency`. */
  rate?: number;
  /** How `rate` is spaced: `even` (the default), `poisson`, `bursts:2s`, `linear:800` or `steps:200:400`. */
  pace?: string;
  /** At a fixed rate, a request beyond this many in flight is counted as not sent. Default 5,000. */
  maxInFlight?: number;
  /** The number of threads that send the load. Default: one for each 10,000 of `rate`, up to half the cores. */
  threads?: number;
  /** How long to send load. Default 10 s, or 3 s for each step of a ramp. */
  durationMs?: number;
  /** The number of requests to send, instead of `durationMs`. There is then no warm-up unless `warmupMs` is given. */
  requests?: number;
  /** How users are chosen. With the default, `activity`, a user's chance is proportional to their events + 1. */
  traffic?: 'activity' | 'uniform';
  /** Raises `concurrency` or `rate` in steps, until throughput stops rising or errors increase. */
  ramp?: boolean;
  /** The amount that each step of a ramp adds. By default each step doubles the load. */
  step?: number;
  /** The highest step. Default 1,024 in flight, or 20,000 a second. */
  ceiling?: number;
  /** The checks to leave out: `data.exercised` for a query, `service`, or a comparison such as `p95`. */
  skipChecks?: string[];
}

const MAX_CONCURRENCY = 100_000;
const STEP_MS = 3000;
/** Without a duration, a comparison that is not settled is extended to at most this time for each side. */
const MAX_PAIRED_MS = 60_000;

export const stressOptions = z.strictObject({
  ...runFields,
  ...loadFields,
  concurrency: option.whole(1, MAX_CONCURRENCY).optional(),
  gradualStartMs: option.milliseconds(0).optional(),
  pace: z.string().optional(),
  requests: option.whole(1, 1_000_000_000).optional(),
  traffic: option.oneOf(['activity', 'uniform']).default('activity'),
  ramp: z.boolean().default(false),
  step: option.between(0.001, MAX_RATE).optional(),
  ceiling: option.between(0.001, MAX_RATE).optional(),
  skipChecks: skipChecksField,
});

type StressSettings = z.output<typeof stressOptions>;

function refuseConflicts(options: StressSettings, steadyPace: boolean, start: number): void {
  const { concurrency, rate, requests, durationMs, step, ceiling, gradualStartMs } = options;
  const isCount = (value = 1): boolean => Number.isInteger(value) && value <= MAX_CONCURRENCY;
  const conflicts: [unknown, string, string][] = [
    [concurrency && rate, '--concurrency and --rate are two ways to send load.', 'Give one of them.'],
    [durationMs && requests, '--duration and --requests both say when to stop.', 'Give one of them.'],
    [
      !rate && options.maxInFlight !== DEFAULT_MAX_IN_FLIGHT,
      '--max-in-flight applies only at a fixed rate.',
      'Add --rate.',
    ],
    [options.pace && !rate, '--pace spaces requests at a fixed rate.', 'Add --rate.'],
    [
      gradualStartMs && (rate || options.ramp),
      '--gradual-start is for one fixed concurrency.',
      'Leave it out, or use --rate with --pace linear:800.',
    ],
    [
      !requests && (gradualStartMs ?? 0) >= (durationMs ?? DEFAULT_DURATION_MS),
      '--gradual-start would last the whole phase.',
      'Shorten it, or raise --duration.',
    ],
    [
      !steadyPace && (requests || options.ramp),
      `--pace ${options.pace} changes the rate over one --duration.`,
      'Leave out --requests and --ramp.',
    ],
    [
      options.against && (options.ramp || gradualStartMs),
      `--against sends one fixed load in short blocks, so it cannot be used with ${options.ramp ? '--ramp' : '--gradual-start'}.`,
      'Leave out one of them.',
    ],
    [(step || ceiling) && !options.ramp, '--step and --ceiling apply only to a ramp.', 'Add --ramp.'],
    [options.ramp && requests, 'The steps of --ramp are measured in time.', 'Use --duration instead of --requests.'],
    [ceiling && ceiling < start, '--ceiling is below the first step.', 'Raise it, or lower --concurrency or --rate.'],
    [
      !rate && !(isCount(step) && isCount(ceiling)),
      '--step and --ceiling count requests in flight here.',
      'Use whole numbers up to 100,000.',
    ],
  ];
  const conflict = conflicts.find(([found]) => found);
  if (conflict) throw badInput(conflict[1], conflict[2]);
}

/** Returns the highest step that met the checks. If none did, it returns the lowest step with the fewest failures. */
function decisiveStep(steps: { phase: PhaseRun; checks: JudgedCheck[] }[]): (typeof steps)[number] | undefined {
  const verdict = (step: (typeof steps)[number]): Result['verdict'] => verdictOf(step.checks, false);
  const failures = (step: (typeof steps)[number]): number =>
    step.checks.filter((check) => check.outcome === 'fail').length;
  return (
    steps.findLast((step) => verdict(step) === 'approved') ?? steps.toSorted((a, b) => failures(a) - failures(b))[0]
  );
}

export function prepareStress(given: StressOptions, environment: Environment = REAL_ENVIRONMENT): Prepared {
  const options = parseOptions(stressOptions, given);
  const { rate, requests, traffic, gradualStartMs } = options;
  const pace = parsePace(options.pace ?? 'even');
  const start = rate ?? options.concurrency ?? (options.ramp ? 1 : 50);
  refuseConflicts(options, pace.steady, start);
  const durationMs = requests ? undefined : (options.durationMs ?? (options.ramp ? STEP_MS : DEFAULT_DURATION_MS));
  const target = environment.openTarget(options);
  const against = planAgainst(options, target, environment, given.tolerance !== undefined);
  const allComparisons = against ? blockComparisons('main', target.describe(), true) : [];
  const own = parseChecks(options.checks, 'stress', target.describe());
  const isSkipped = skipMatcher(options.skipChecks, [
    EXERCISED,
    ...allComparisons,
    ...own.filter(({ phase }) => phase === 'service'),
  ]);
  const [serviceChecks, checks] = planServiceChecks(own, options.target, isSkipped);
  const [exercise] = planExercise([], target, isSkipped);
  const rules = {
    timeoutMs: target.describe().timeoutMs,
    stallDecided: checks.some((check) => check.metric === 'stall'),
  };
  const judge = (phase: PhaseRun): JudgedCheck[] => checks.map((check) => judgeLoad(check, phase, rules));

  const loadAt = (level: number): Load => (rate ? { rate: level, pace } : { concurrency: level, gradualStartMs });

  function load(run: Run, name: string, level: number): Promise<PhaseRun> {
    return run.load({ name, durationMs, requests, load: loadAt(level) }, traffic);
  }

  async function single(run: Run): Promise<Omit<Findings, 'settings'>> {
    const phase = await load(run, 'main', start);
    return { checks: judge(phase), warnings: shortRunWarnings(phase) };
  }

  async function paired(run: Run, current: NonNullable<Run['against']>): Promise<Omit<Findings, 'settings'>> {
    const { phase, results, compared } = await loadInTurns(run, current, {
      plan: { name: 'main', durationMs, requests, load: loadAt(start) },
      traffic,
      comparisons: allComparisons.filter((one) => !isSkipped(one)),
      stallDecided: rules.stallDecided,
      maxDurationMs: (options.durationMs ?? requests) === undefined && pace.steady ? MAX_PAIRED_MS : undefined,
      judge,
      async sendUnbroken() {
        const unbroken = await load(run, 'main', start);
        return { phase: unbroken, results: judge(unbroken) };
      },
    });
    return { checks: [...results, ...compared], warnings: results.length > 0 ? shortRunWarnings(phase) : [] };
  }

  async function ramped(run: Run): Promise<Omit<Findings, 'settings'>> {
    const plan = { start, step: options.step, ceiling: options.ceiling ?? Math.max(start, rate ? 20_000 : 1024) };
    const name = (level: number): string => `${rate ? 'rate' : 'concurrency'}-${Number(level.toPrecision(12))}`;
    const { steps, capacity } = await ramp(plan, (level) => load(run, name(level), level), run.session.signal);
    const decisive = decisiveStep(steps.map(({ phase }) => ({ phase, checks: judge(phase) })));
    const results = (decisive?.checks ?? []).map((check) =>
      withReasons(check, { code: 'ramp-step', phase: decisive?.phase.name ?? '' }, ...check.reasons),
    );
    const passedPhase = decisive && verdictOf(results, false) === 'approved' ? decisive.phase.name : null;
    return { checks: results, capacity: { ...capacity, passedPhase } };
  }

  const warmupMs = options.warmupMs ?? (requests ? 0 : undefined);
  return prepareCommand(
    {
      command: 'stress',
      target,
      ...environment,
      against,
      serviceChecks,
      needsUsers: 'if named',
      load: loadAt(start),
      exercise,
    },
    { ...options, warmupMs },
    async (run) => {
      const { warnings = [], ...measured } = await (run.against
        ? paired(run, run.against)
        : options.ramp
          ? ramped(run)
          : single(run));
      const plans = await diagnosePlans(run);
      return {
        settings: { ...run.settings, ...(durationMs ? { durationMs } : { requests: requests ?? 0 }) },
        ...measured,
        diagnoses: plans.diagnoses,
        warnings: [...warnings, ...plans.warnings],
      };
    },
  );
}

/** Loads a target at a fixed concurrency or rate, or in a ramp, and judges any checks. */
export async function stress(options: StressOptions): Promise<Result> {
  return prepareStress(options)();
}
