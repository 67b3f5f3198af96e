import type { User } from '../../../schemas/population.js';
import { isJudgedOnFirstToken } from '../../../targets/target.js';
import { randomOf } from '../../../values/random.js';
import { monitored } from '../../load/monitored.js';
import type { PhaseRun, Session } from '../../load/session.js';
import { Recorder } from '../../metrics/recorder.js';
import type { Population } from '../../population/population.js';
import { describeCliff } from './describe.js';
import { type CliffLocation, locateCliff } from './locate.js';
import { plansOf } from './plans.js';
import { Sweep, type SweepBand } from './sweep.js';
import type { Slo } from './touch.js';

export interface SweepRunSettings {
  slo: Slo;
  durationMs: number;
  heavyLimitsMs: number[];
  warmedUsers: User[];
}

export interface SweepRun {
  /** Three phases: the first touches of light users, the first touches of heavy users, and the repeats. */
  phases: PhaseRun[];
  heavyBands: SweepBand[];
  located: CliffLocation;
  /** If the sweep ended with an unbroken run of failures, this is the user of the first of those requests. */
  failingFrom?: User;
  cliff: ReturnType<typeof describeCliff>;
}

/** Sweeps the bands against a real target, one request at a time, and locates the cliff. */
export async function runSweep(
  session: Session,
  population: Population,
  settings: SweepRunSettings,
): Promise<SweepRun> {
  const { slo, durationMs, heavyLimitsMs } = settings;
  const recorders = { light: new Recorder(), heavy: new Recorder(), repeat: new Recorder() };
  const touchedIds = new Set(settings.warmedUsers.map((user) => user.id));
  let failingFrom: User | undefined;
  const { value: finished, health } = await monitored(
    session,
    { name: 'sweep', recorders: Object.values(recorders), durationMs, isSweep: true },
    async (inFlight) => {
      const sweep = new Sweep(
        { population, slo, heavyLimitsMs, touchedIds, random: randomOf(session.seed, 'sweep') },
        {
          async send(user, kind) {
            const sample = await inFlight.sendAndWait(user, recorders[kind]);
            if (!sample) return undefined;
            const { error, timingMs, firstToken } = sample;
            const { ms: latencyMs, lagMs } = firstToken ?? { ms: sample.latencyMs, lagMs: sample.lagMs };
            failingFrom = error === undefined ? undefined : (failingFrom ?? user);
            return { latencyMs, failed: error !== undefined, error, lagMs, timingMs };
          },
          budgetUsed: () => inFlight.elapsedMs() / durationMs,
          isStopped: () => session.signal?.aborted === true,
        },
      );
      await sweep.run();
      return { sweep, elapsedMs: inFlight.elapsedMs() };
    },
  );
  const { touches, isCensus, bands } = finished.sweep;
  const located = locateCliff(touches, slo, isCensus);
  return {
    phases: Object.entries(recorders).map(([name, recorder]) => ({
      name,
      load: { concurrency: 1 },
      steady: false,
      interleaved: true,
      durationMs: finished.elapsedMs,
      recorder,
      health,
    })),
    heavyBands: bands.filter((band) => band.heavy),
    located,
    failingFrom,
    cliff: {
      ...(isJudgedOnFirstToken(session.target.describe()) && { metric: 'ttft' }),
      ...describeCliff(touches, located, slo, population),
      ...(await plansOf(session.target, population)),
    },
  };
}
