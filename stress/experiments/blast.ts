import { type BlastResult, finiteOrNull } from '../../schemas/result.js';
import { isJudgedOnFirstToken } from '../../targets/target.js';
import { runPhase } from '../load/run.js';
import type { PhaseRun, Session } from '../load/session.js';
import type { Interval } from '../metrics/statistics/binomial.js';
import { latencyInterval, throughputInterval } from '../metrics/statistics/blocks.js';
import { seriesOf } from '../metrics/stream-figures.js';
import type { Population, Ranks } from '../population/population.js';

export interface BlastSettings {
  durationMs: number;
  /** The heavy users' rate as a share of the light users'. */
  heavyShare: number;
  /** Measured when not given. */
  lightRate?: number;
}

export interface BlastRun {
  result: BlastResult;
  ratio: Interval;
  /** With the generator's lag taken off the mixed phase. */
  laglessRatio: number;
  alone: PhaseRun;
  mixed: PhaseRun;
  heavy: PhaseRun;
}

const PROBE_MS = 1000;
const MAX_PROBES = 6;
const WARMING_GAIN = 1.05;
const PROBE_CONCURRENCY = 20;
/** A queue that is this busy adds little to latency. */
const EASY_SHARE = 0.4;
const MAX_LIGHT_RATE = 1000;

/** Measures how much heavy users slow light ones: the same light load twice, the second time with heavy users added. */
export async function runBlast(session: Session, population: Population, settings: BlastSettings): Promise<BlastRun> {
  const { durationMs } = settings;
  const users = (ranks: Ranks, name: string) => population.picker(ranks, 'activity', session.seed, name);
  const atRate = async (name: string, ranks: Ranks, rate: number, within: Session = session): Promise<PhaseRun> => {
    const run = await runPhase(within, { name, load: { rate }, users: users(ranks, name), durationMs });
    return { ...run, load: { rate, traffic: 'activity' } };
  };

  /** Probes until the rate stops rising, since a cold service sustains far less than it soon will. */
  async function easyRate(): Promise<number> {
    const [name, load] = ['blast-probe', { concurrency: PROBE_CONCURRENCY }];
    const plan = { name, load, users: users(population.light, name), durationMs: PROBE_MS };
    let best = 0;
    for (
      let [probes, before] = [0, -1];
      probes < MAX_PROBES && best > WARMING_GAIN * before && EASY_SHARE * best < MAX_LIGHT_RATE;
      probes++
    ) {
      before = best;
      best = Math.max(best, throughputInterval(await runPhase(session, plan)).observed || 0);
    }
    return Math.min(MAX_LIGHT_RATE, Math.max(1, Math.round(EASY_SHARE * best)));
  }

  const lightRate = settings.lightRate ?? (await easyRate());
  const heavyRate = lightRate * settings.heavyShare;
  const alone = await atRate('blast-alone', population.light, lightRate);
  const [mixed, heavy] = await Promise.all([
    atRate('blast-mixed', population.light, lightRate),
    atRate('blast-heavy', population.heavy, heavyRate, { ...session, onProgress: undefined }),
  ]);
  const ofTokens = isJudgedOnFirstToken(session.target.describe());
  const waits = ofTokens ? { alone: seriesOf(alone, 'ttft'), mixed: seriesOf(mixed, 'ttft') } : { alone, mixed };
  const [before, after] = [latencyInterval(waits.alone, 0.95), latencyInterval(waits.mixed, 0.95)];
  // Light users who fail even when alone leave nothing to compare with.
  const base = Number.isFinite(before.observed) ? before.observed : Number.NaN;
  const ratio = { observed: after.observed / base, low: after.low / before.high, high: after.high / before.low };
  const censored = after.observed === Number.POSITIVE_INFINITY;
  const mixedMs = censored && mixed.recorder.total.succeeded > 0 ? waits.mixed.recorder.total.maxMs : after.observed;
  return {
    result: {
      metric: ofTokens ? 'ttft' : undefined,
      lightRate,
      heavyRate,
      lightAloneP95Ms: finiteOrNull(before.observed),
      lightMixedP95Ms: finiteOrNull(mixedMs),
      ratio: finiteOrNull(mixedMs / base),
      censored,
      low: finiteOrNull(ratio.low),
      high: finiteOrNull(ratio.high),
    },
    ratio,
    laglessRatio: waits.mixed.recorder.withoutLag.quantileMs(0.95) / before.observed,
    alone,
    mixed,
    heavy,
  };
}
