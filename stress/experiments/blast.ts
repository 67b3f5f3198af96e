import { finiteOrNull } from '../../base/quantities.js';
import type { BlastResult } from '../../schemas/result.js';
import { isJudgedOnFirstToken } from '../../targets/target.js';
import { waitForQueueToDrain } from '../load/prepare.js';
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
  /** The light users' requests a second. If it is absent, a short probe of the target chooses it. */
  lightRate?: number;
  /** The requests in flight in that probe. */
  probeConcurrency: number;
  /** The most probes. One is enough for a rough rate. */
  maxProbes?: number;
  keepsAnswers?: boolean;
}

export interface BlastRun {
  result: BlastResult;
  ratio: Interval;
  /** The ratio after the load generator's lag is subtracted from the mixed phase. */
  ratioWithoutLag: number;
  alone: PhaseRun;
  mixed: PhaseRun;
  heavy: PhaseRun;
}

const PROBE_MS = 1000;
const MAX_PROBES = 6;
/** The service is still warming up while each probe's throughput is at least this many times the best before it. */
const WARMING_GAIN = 1.05;
/** At this share of its capacity, a service's queue adds little to its latency. */
const LIGHT_LOAD_SHARE = 0.4;
const MAX_LIGHT_RATE = 1000;

/**
 * Chooses a rate that the target sustains easily for light users. It probes until the throughput stops rising, because
 * a cold service sustains far less than it does a few seconds later.
 */
async function findLightRate(
  session: Session,
  population: Population,
  { probeConcurrency: concurrency, maxProbes = MAX_PROBES }: BlastSettings,
): Promise<number> {
  const name = 'blast-probe';
  const users = population.picker(population.light, 'activity', session.seed, name);
  const plan = { name, load: { concurrency }, users, durationMs: PROBE_MS };
  let best = 0;
  for (let probes = 0; probes < maxProbes; probes++) {
    const bestBefore = best;
    const phase = await runPhase(session, plan);
    best = Math.max(best, throughputInterval(phase).observed || 0);
    if (best > 0) await waitForQueueToDrain(session, phase);
    if (best <= WARMING_GAIN * bestBefore || LIGHT_LOAD_SHARE * best >= MAX_LIGHT_RATE) break;
  }
  return Math.min(MAX_LIGHT_RATE, Math.max(1, Math.round(LIGHT_LOAD_SHARE * best)));
}

/**
 * Measures how much heavy users slow down light ones. It sends the same light load twice, and adds heavy users the
 * second time.
 */
export async function runBlast(session: Session, population: Population, settings: BlastSettings): Promise<BlastRun> {
  const { durationMs, keepsAnswers } = settings;
  const atRate = async (name: string, ranks: Ranks, rate: number, within: Session = session): Promise<PhaseRun> => {
    const users = population.picker(ranks, 'activity', session.seed, name);
    const run = await runPhase(within, { name, load: { rate }, users, durationMs, keepsAnswers });
    return { ...run, load: { rate, traffic: 'activity' } };
  };

  const lightRate = settings.lightRate ?? (await findLightRate(session, population, settings));
  const heavyRate = lightRate * settings.heavyShare;
  const alone = await atRate('blast-alone', population.light, lightRate);
  const [mixed, heavy] = await Promise.all([
    atRate('blast-mixed', population.light, lightRate),
    atRate('blast-heavy', population.heavy, heavyRate, { ...session, onProgress: undefined }),
  ]);
  const streamsTokens = isJudgedOnFirstToken(session.target.describe());
  const waits = streamsTokens ? { alone: seriesOf(alone, 'ttft'), mixed: seriesOf(mixed, 'ttft') } : { alone, mixed };
  const before = latencyInterval(waits.alone, 0.95);
  const after = latencyInterval(waits.mixed, 0.95);
  // If light users fail even without heavy users, there is no latency to compare with.
  const base = Number.isFinite(before.observed) ? before.observed : Number.NaN;
  const ratio = { observed: after.observed / base, low: after.low / before.high, high: after.high / before.low };
  const censored = after.observed === Number.POSITIVE_INFINITY;
  const mixedMs = censored && mixed.recorder.total.succeeded > 0 ? waits.mixed.recorder.total.maxMs : after.observed;
  return {
    result: {
      metric: streamsTokens ? 'ttft' : undefined,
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
    ratioWithoutLag: waits.mixed.recorder.withoutLag.quantileMs(0.95) / before.observed,
    alone,
    mixed,
    heavy,
  };
}
