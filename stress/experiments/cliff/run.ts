import type { User } from '../../../schemas/population.js';
import { isJudgedOnFirstToken } from '../../../targets/target.js';
import { randomOf } from '../../../values/random.js';
import type { InFlightRequests } from '../../load/in-flight.js';
import { monitored } from '../../load/monitored.js';
import { resetService } from '../../load/reset.js';
import type { PhaseRun, Session } from '../../load/session.js';
import type { AnswerSample } from '../../metrics/answers.js';
import { Recorder } from '../../metrics/recorder.js';
import type { Population } from '../../population/population.js';
import { AnswerReview } from '../answers/review.js';
import type { WorkMeter } from '../work/measurement.js';
import { describeCliff } from './describe.js';
import { type CliffLocation, locateCliff } from './locate.js';
import { plansOf } from './plans.js';
import { Sweep, type SweepBand, type SweepClient } from './sweep.js';
import type { Slo } from './touch.js';

export interface SweepRunSettings {
  slo: Slo;
  durationMs: number;
  heavyLimitsMs: number[];
  warmedUsers: User[];
  /** Whether a degraded response counts as a breach. */
  judgesAnswers: boolean;
  /** The shell command that clears the service's caches. */
  reset?: string;
  meter: WorkMeter;
  /** If it is present, a sweep that has run out of time continues until it is settled or has taken `maxDurationMs`. */
  extension?: {
    maxDurationMs: number;
    needsCliff: boolean;
    needsHeavyUsers(bands: SweepBand[]): boolean;
  };
}

export interface SweepRun {
  /** Three phases: the first touches of light users, the first touches of heavy users, and the repeats. */
  phases: PhaseRun[];
  bands: SweepBand[];
  heavyBands: SweepBand[];
  located: CliffLocation;
  /** If the sweep ended with an unbroken run of failures, this is the user of the first of those requests. */
  failingFrom?: User;
  /** An estimate of the time budget with which the sweep would have requested every user that it wanted. */
  neededMs: number;
  answerReview?: AnswerReview;
  cliff: ReturnType<typeof describeCliff>;
}

type SweepRecorders = Record<'light' | 'heavy' | 'repeat', Recorder>;

/** The first pass must fit into 60% of the budget, and the estimate needs some room. */
const BUDGET_PER_REQUEST_TIME = 2;

/** Connects a sweep to the target. */
class TargetClient implements SweepClient {
  failingFrom: User | undefined;
  budgetMs: number;
  readonly reset: SweepClient['reset'];
  readonly degradedUsers: SweepClient['degradedUsers'];
  private readonly meter: WorkMeter;
  private readonly earlierOverheadMs: number;

  constructor(
    private readonly inFlight: InFlightRequests,
    private readonly recorders: SweepRecorders,
    { durationMs, reset, judgesAnswers, meter }: SweepRunSettings,
  ) {
    this.meter = meter;
    this.earlierOverheadMs = meter.overheadMs;
    this.budgetMs = durationMs;
    this.reset = reset === undefined ? undefined : () => resetService(inFlight.session, reset);
    this.degradedUsers = judgesAnswers ? () => degradedUsersIn(new AnswerReview(recorders)) : undefined;
  }

  async send(user: User, kind: keyof SweepRecorders): ReturnType<SweepClient['send']> {
    const { meter } = this;
    const begin = (): Promise<void> => meter.beforeProbe(user, kind === 'repeat' ? kind : 'first');
    const sample = await this.inFlight.sendAndWait(user, this.recorders[kind], begin);
    if (!sample) return undefined;
    const { error, bytes, timingMs, firstToken } = sample;
    const { ms: latencyMs, lagMs } = firstToken ?? { ms: sample.latencyMs, lagMs: sample.lagMs };
    await meter.afterProbe({ error, latencyMs, bytes, timingMs });
    this.failingFrom = error === undefined ? undefined : (this.failingFrom ?? user);
    return { latencyMs, failed: error !== undefined, error, lagMs, timingMs };
  }

  /** The time so far, without the time in which the meter read the database's statistics. */
  usedMs(): number {
    return this.inFlight.elapsedMs() - (this.meter.overheadMs - this.earlierOverheadMs);
  }

  budgetUsed(): number {
    return this.usedMs() / this.budgetMs;
  }

  isStopped(): boolean {
    return this.inFlight.session.signal?.aborted === true;
  }
}

function degradedUsersIn(review: AnswerReview): Record<'first' | 'repeat', Set<string>> {
  const idsAmong = (samples: AnswerSample[]): Set<string> =>
    new Set([...review.degradedAmong(samples, false).keys()].map(({ userId }) => userId));
  return { first: idsAmong(review.first), repeat: idsAmong(review.repeats) };
}

/** The sweep's quotas are planned, so more time only completes the samples and is not another look at the same data. */
async function extend(sweep: Sweep, client: TargetClient, { extension, slo }: SweepRunSettings): Promise<void> {
  if (!extension || extension.maxDurationMs <= client.budgetMs || sweep.missingTouches === 0) return;
  client.budgetMs = extension.maxDurationMs;
  if (extension.needsHeavyUsers(sweep.bands.filter((band) => band.heavy))) await sweep.completeHeavyBands();
  if (extension.needsCliff && locateCliff(sweep.touches, slo, sweep.isCensus).status === 'unclear') await sweep.run();
}

/** Sweeps the bands against a real target, one request at a time, and locates the cliff. */
export async function runSweep(
  session: Session,
  population: Population,
  settings: SweepRunSettings,
): Promise<SweepRun> {
  const { slo, durationMs, heavyLimitsMs, judgesAnswers, reset, meter } = settings;
  const recorders = { light: new Recorder(), heavy: new Recorder(), repeat: new Recorder() };
  const touchedIds = new Set(settings.warmedUsers.map((user) => user.id));
  if (reset !== undefined) await resetService(session, reset);
  const { value: finished, health } = await monitored(
    session,
    {
      name: 'sweep',
      recorders: Object.values(recorders),
      durationMs,
      isSweep: true,
      keepsAnswers: judgesAnswers,
      afterAttempt: (name, reply) => meter.afterAttempt(name, reply),
    },
    async (inFlight) => {
      const client = new TargetClient(inFlight, recorders, settings);
      const random = randomOf(session.seed, 'sweep');
      const sweep = new Sweep({ population, slo, heavyLimitsMs, touchedIds, random }, client);
      await sweep.run();
      await extend(sweep, client, settings);
      return { sweep, failingFrom: client.failingFrom, elapsedMs: inFlight.elapsedMs(), usedMs: client.usedMs() };
    },
  );
  const { sweep, failingFrom, elapsedMs, usedMs } = finished;
  const { touches, isCensus, bands, missingTouches } = sweep;
  const located = locateCliff(touches, slo, isCensus);
  return {
    phases: Object.entries(recorders).map(([name, recorder]) => ({
      name,
      load: { concurrency: 1 },
      steady: false,
      interleaved: true,
      durationMs: elapsedMs,
      recorder,
      health,
    })),
    bands,
    heavyBands: bands.filter((band) => band.heavy),
    located,
    failingFrom,
    neededMs: BUDGET_PER_REQUEST_TIME * usedMs * (1 + missingTouches / Math.max(1, touches.length)),
    answerReview: judgesAnswers ? new AnswerReview(recorders) : undefined,
    cliff: {
      ...(isJudgedOnFirstToken(session.target.describe()) && { metric: 'ttft' }),
      ...describeCliff(touches, located, slo, population),
      ...(await plansOf(session.target, population)),
    },
  };
}
