import { sumOf } from '../../base/arrays.js';
import { counted, formatMs, formatNumber, formatShare } from '../../base/quantities.js';
import { RATE_LIMITED } from '../../schemas/failures.js';
import type { CliffResult, PhaseResult } from '../../schemas/result.js';
import type { CliffLocation } from '../../stress/experiments/cliff/locate.js';

type Cliff = Omit<CliffResult, 'action'>;

/** History matters under load if, without it, the service would do at most half the work. */
const HISTORY_SHARE = 0.5;
/** The advice covers the users who cause this much of the work that is due to history. */
const COVERED_SHARE = 0.9;

const UNCLEAR: Record<Extract<CliffLocation, { status: 'unclear' }>['reason'], string> = {
  'few samples': 'Too few users were measured to place a cliff: raise --sweep-duration.',
  borderline:
    'Latency is too close to the SLO to place a cliff: raise --sweep-duration, or try a lower --slo to see the trend.',
  'not by history':
    'Some bands breach the SLO while heavier ones hold: look at what differs for the users in those bands.',
};

/** The fewest heavy bands that account for the work that history causes, if history causes much of it. */
function costlyUsers({ bands, shape }: Cliff): { events: number; users: number; workShare: number } | undefined {
  const timed = bands.flatMap((band) => (band.first.p50Ms === null ? [] : [{ ...band, ms: band.first.p50Ms }]));
  const lightMs = Math.min(...timed.map((band) => band.ms));
  const work = (some: typeof timed, baseMs = 0): number =>
    sumOf(some, (band) => band.trafficShare * (band.ms - baseMs));
  if (shape === 'flat' || !(work(timed, lightMs) >= HISTORY_SHARE * work(timed))) return undefined;
  const from = timed.findLastIndex(
    (_, index) => work(timed.slice(index), lightMs) >= COVERED_SHARE * work(timed, lightMs),
  );
  const costly = timed.slice(from);
  return {
    events: costly[0]?.minEvents ?? 0,
    users: sumOf(costly, (band) => band.users),
    workShare: work(costly) / work(timed),
  };
}

/** Whether, under load, the heaviest band that has enough samples is far slower than the lightest. */
function heavyLagsUnderLoad({ bands }: PhaseResult): number | undefined {
  const sampled = bands.filter((band) => band.samples >= 10);
  const lightMs = sampled[0]?.p50Ms ?? Number.POSITIVE_INFINITY;
  const isSlow = (band: PhaseResult['bands'][number]): boolean =>
    (band.p50Ms ?? Number.POSITIVE_INFINITY) > 3 * lightMs;
  return sampled[sampled.findLastIndex((band) => !isSlow(band)) + 1]?.minEvents;
}

function remedy({ metric, hiddenByCache }: Cliff): string {
  if (metric === 'ttft') return 'Shorten or summarise the history in prompts';
  return hiddenByCache ? 'Precompute features' : 'Precompute or cache features';
}

function underLoad(cliff: Cliff, phase: PhaseResult): string {
  const costly = costlyUsers(cliff);
  const slowFrom = heavyLagsUnderLoad(phase);
  const poolMs = sumOf(Object.entries(phase.serverTimingMs ?? {}), ([name, ms]) =>
    /pool|queue|wait/i.test(name) ? ms : 0,
  );
  const typicalMs = phase.latencyMs.p50 ?? Number.POSITIVE_INFINITY;
  const aloneMs = Math.max(...cliff.bands.map((band) => band.first.p50Ms ?? 0));
  const errors = Object.keys(phase.errors)[0];
  if (costly) {
    return `${remedy(cliff)} for the ${counted(costly.users, 'user')} at or above ${counted(costly.events, 'event')}: they cause ${formatShare(costly.workShare)} of the work under load, and everyone else waits behind them.`;
  }
  if (slowFrom !== undefined)
    return `${remedy(cliff)} at or above ${counted(slowFrom, 'event')}: those users are fast alone, but slow in ${phase.name}.`;
  if (poolMs > typicalMs / 2)
    return `History is not the problem. Enlarge the pool: in ${phase.name}, requests of every band wait ${formatMs(poolMs)} for it on average.`;
  if (errors && phase.failed >= 0.01 * phase.sent)
    return `History is not the problem: in ${phase.name}, requests fail (${errors}) in light bands and heavy alike.`;
  if (typicalMs > 2 * aloneMs)
    return `History is not the problem: in ${phase.name}, every band queues alike. Enlarge the pool or add capacity.`;
  return `History is not the problem: what fails in ${phase.name} does not depend on a user's events.`;
}

/** Why a query's data shows too little about history. */
export interface DataCaveat {
  cure: string;
  isInconclusive: boolean;
  /** What the query reads could not be found out. */
  isUnmeasured?: boolean;
}

function indexAdvice({ missingIndexes = [] }: Cliff): string | undefined {
  if (missingIndexes.length === 0) return undefined;
  const tables = [...new Set(missingIndexes.map(({ table }) => table))].join(' and ');
  return `The query scans ${tables} for want of an index. Run ${missingIndexes.map(({ sql }) => `${sql};`).join(' ')} and measure again.`;
}

/** What to do, from the sweep and, where a load phase failed its checks, from that phase too. */
export function actionFor(
  cliff: Cliff,
  located: CliffLocation,
  failedPhase?: PhaseResult,
  caveat?: DataCaveat,
): string {
  // While every request pays for a scan, the sweep says little about history.
  const index = indexAdvice(cliff);
  if (!caveat || (!caveat.isInconclusive && (index || located.status === 'found')))
    return index ?? fromLatency(cliff, located, failedPhase);
  const isSlow = failedPhase !== undefined || located.status === 'found' || located.status === 'everywhere';
  const slow = cliff.failure ? `Requests fail (${cliff.failure}).` : 'The query is too slow even on this data.';
  const seen = index ?? (isSlow || cliff.failure ? slow : undefined);
  const shown = caveat.isUnmeasured
    ? 'It is not known whether the data exercises the query'
    : `The data ${caveat.isInconclusive ? 'does not exercise the query' : 'exercises the query only lightly'}`;
  return [seen, `${shown}, so this run does not show how it copes with long histories.`, caveat.cure]
    .filter(Boolean)
    .join(' ');
}

function fromLatency(cliff: Cliff, located: CliffLocation, failedPhase?: PhaseResult): string {
  if (cliff.failure === RATE_LIMITED)
    return 'The sweep was rate limited, so it says little about history: raise the limit for the test, and measure again.';
  if (cliff.failure && located.status === 'found')
    return `Find out why requests fail (${cliff.failure}) for the ${counted(cliff.usersAffected ?? 0, 'user')} at or above ${counted(located.events, 'event')}: they are errors, not slowness.`;
  if (cliff.failure && !failedPhase)
    return `History is not the problem: find out why requests fail (${cliff.failure}), even one at a time.`;
  if (located.status === 'found') {
    const advice = `${remedy(cliff)} for the ${counted(cliff.usersAffected ?? 0, 'user')} at or above ${counted(located.events, 'event')}.`;
    const costly = failedPhase && costlyUsers(cliff);
    const cache = cliff.hiddenByCache ? " The cache does not help a user's first request." : '';
    const further =
      costly && costly.events < located.events / 2
        ? ` To hold under load too, go down to ${counted(costly.events, 'event')} (${counted(costly.users, 'user')}).`
        : '';
    const { low, high } = cliff;
    const rough =
      (high ?? 0) > 2 * (low ?? 0)
        ? ` That count is rough: it lies between ${formatNumber(low ?? 0)} and ${formatNumber(high ?? 0)}. To narrow it, try a longer --sweep-duration.`
        : '';
    return advice + cache + further + rough;
  }
  if (located.status === 'everywhere')
    return 'History is not the problem: the lightest users fail or breach the SLO too, one request at a time.';
  if (failedPhase) return underLoad(cliff, failedPhase);
  if (located.status === 'unclear') return UNCLEAR[located.reason];
  return `History is not a problem up to ${formatNumber(cliff.testedUpTo ?? 0)} events, the heaviest user tested.`;
}
