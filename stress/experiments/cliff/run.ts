import type { User } from '../../../schemas/population.js';
import { isJudgedOnFirstToken } from '../../../targets/target.js';
import { randomOf } from '../../../values/random.js';
import type { GeneratorHealth } from '../../load/event-loop-monitor.js';
import { monitored } from '../../load/monitored.js';
import { resetServices } from '../../load/reset.js';
import type { PhaseRun, Session } from '../../load/session.js';
import type { Population } from '../../population/population.js';
import { AnswerReview } from '../answers/review.js';
import { PairedClient, type TouchPair } from '../paired/sweep-client.js';
import type { WorkMeter } from '../work/measurement.js';
import { type ClientSettings, sweepRecorders, TargetClient } from './client.js';
import { describeCliff } from './describe.js';
import { type CliffLocation, locateCliff } from './locate.js';
import { plansOf } from './plans.js';
import { Sweep, type SweepBand, type SweepClient } from './sweep.js';
import type { Slo, Touch } from './touch.js';

export interface SweepRunSettings extends Omit<ClientSettings, 'reset'> {
  slo: Slo;
  heavyLimitsMs: number[];
  warmedUsers: User[];
  /** The shell command that clears the service's caches. */
  reset?: string;
  /** If it is present, a sweep that has run out of time continues until it is settled or has taken `maxDurationMs`. */
  extension?: {
    maxDurationMs: number;
    needsCliff: boolean;
    needsHeavyUsers(bands: SweepBand[]): boolean;
  };
  /** The current version of the service, which gets every request too. */
  against?: { session: Session; meter: WorkMeter };
}

/** What a sweep found out about one service. */
export interface SweptService {
  /** Three phases: the first touches of light users, the first touches of heavy users, and the repeats. */
  phases: PhaseRun[];
  located: CliffLocation;
  answerReview?: AnswerReview;
  cliff: ReturnType<typeof describeCliff>;
}

export interface SweepRun extends SweptService {
  bands: SweepBand[];
  heavyBands: SweepBand[];
  /** If the sweep ended with an unbroken run of failures, this is the user of the first of those requests. */
  failingFrom?: User;
  /** An estimate of the time budget with which the sweep would have requested every user that it wanted. */
  neededMs: number;
  /** Whether the sweep requested every user that it wanted, on both sides. */
  isComplete: boolean;
  /** Whether the sweep ended before its time did, so that more time would change nothing. */
  hadTimeLeft: boolean;
  against?: SweptService & { pairs: TouchPair[] };
}

interface Connected<T> {
  value: T;
  client: TargetClient;
  health: GeneratorHealth;
  elapsedMs: number;
  usedMs: number;
}

/** The first pass must fit into 60% of the budget, and the estimate needs some room. */
const BUDGET_PER_REQUEST_TIME = 2;

/** Does some work with a client for a session's target, as the phase `sweep`. */
async function withClient<T>(
  session: Session,
  settings: ClientSettings,
  shownMs: number,
  work: (client: TargetClient) => Promise<T>,
): Promise<Connected<T>> {
  const recorders = sweepRecorders();
  const { value, health } = await monitored(
    session,
    {
      name: 'sweep',
      recorders: Object.values(recorders),
      durationMs: shownMs,
      isSweep: true,
      keepsAnswers: settings.judgesAnswers,
      afterAttempt: (name, reply) => settings.meter.afterAttempt(name, reply),
    },
    async (inFlight) => {
      const client = new TargetClient(inFlight, recorders, settings);
      return { client, value: await work(client), elapsedMs: inFlight.elapsedMs(), usedMs: client.usedMs() };
    },
  );
  return { ...value, health };
}

/** The sweep's quotas are planned, so more time only completes the samples and is not another look at the same data. */
async function extend(sweep: Sweep, client: TargetClient, { extension, slo }: SweepRunSettings): Promise<void> {
  if (!extension || extension.maxDurationMs <= client.budgetMs || sweep.missingTouches === 0) return;
  client.budgetMs = extension.maxDurationMs;
  if (extension.needsHeavyUsers(sweep.bands.filter((band) => band.heavy))) await sweep.completeHeavyBands();
  if (extension.needsCliff && locateCliff(sweep.touches, slo, sweep.isCensus).status === 'unclear') await sweep.run();
}

async function describeService(
  { client, health, elapsedMs }: Connected<unknown>,
  { touches, isCensus }: { touches: Touch[]; isCensus: boolean },
  population: Population,
  { slo, judgesAnswers }: SweepRunSettings,
): Promise<SweptService> {
  const { target } = client.inFlight.session;
  const located = locateCliff(touches, slo, isCensus);
  return {
    phases: Object.entries(client.recorders).map(([name, recorder]) => ({
      name,
      load: { concurrency: 1 },
      steady: false,
      interleaved: true,
      durationMs: elapsedMs,
      recorder,
      health,
    })),
    located,
    answerReview: judgesAnswers ? new AnswerReview(client.recorders) : undefined,
    cliff: {
      ...(isJudgedOnFirstToken(target.describe()) && { metric: 'ttft' }),
      ...describeCliff(touches, located, slo, population),
      ...(await plansOf(target, population)),
    },
  };
}

/** Sweeps the bands against a real target, one request at a time, and locates the cliff. */
export async function runSweep(
  session: Session,
  population: Population,
  settings: SweepRunSettings,
): Promise<SweepRun> {
  const { slo, durationMs, heavyLimitsMs, against, reset: command } = settings;
  const sessions = against ? [session, against.session] : [session];
  const reset = command === undefined ? undefined : () => resetServices(sessions, command);
  const shownMs = sessions.length * durationMs;

  async function sweepWith(client: SweepClient, candidate: TargetClient): Promise<Sweep> {
    const touchedIds = new Set(settings.warmedUsers.map((user) => user.id));
    const random = randomOf(session.seed, 'sweep');
    const sweep = new Sweep({ population, slo, heavyLimitsMs, touchedIds, random }, client);
    await sweep.run();
    await extend(sweep, candidate, settings);
    return sweep;
  }

  await reset?.();
  const own = await withClient(session, { ...settings, reset }, shownMs, async (candidate) => {
    if (!against) return { sweep: await sweepWith(candidate, candidate) };
    const other = await withClient(
      against.session,
      { ...settings, reset, meter: against.meter },
      shownMs,
      async (current) => {
        const paired = new PairedClient(
          { candidate, current },
          randomOf(session.seed, 'order'),
          population.activity.max,
        );
        return { paired, sweep: await sweepWith(paired, candidate) };
      },
    );
    return { sweep: other.value.sweep, other };
  });

  const { sweep, other } = own.value;
  const { touches, bands, missingTouches, isCensus } = sweep;
  const otherTouches = other?.value.paired.otherTouches() ?? [];
  const otherSample = { touches: otherTouches, isCensus: isCensus && otherTouches.length === touches.length };
  return {
    ...(await describeService(own, sweep, population, settings)),
    bands,
    heavyBands: bands.filter((band) => band.heavy),
    failingFrom: own.client.failingFrom,
    neededMs: BUDGET_PER_REQUEST_TIME * own.usedMs * (1 + missingTouches / Math.max(1, touches.length)),
    isComplete: missingTouches === 0 && (!other || otherTouches.length >= touches.length),
    hadTimeLeft: missingTouches === 0 && own.client.budgetUsed() < 1,
    against: other && {
      ...(await describeService(other, otherSample, population, settings)),
      pairs: other.value.paired.pairs,
    },
  };
}
