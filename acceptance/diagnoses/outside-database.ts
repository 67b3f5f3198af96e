import { sumOf } from '../../base/arrays.js';
import type { RequestBand, RequestProfile } from '../../stress/experiments/work/profiles.js';
import { type Diagnose, evidenceOf, type Finding } from './finding.js';
import { lightestOf } from './growth.js';

const MIN_GROWTH_MS = 10;
/** Even a slow ORM spends no more than this on one call or one row. Time up to there is blamed on the statements. */
const MAX_CALL_MS = 2;
const MAX_ROW_MS = 0.05;
/** The growth must show in at least this many requests, so that one pause of the machine cannot cause it. */
const MIN_SAMPLES = 3;
/** On a busy machine, a request waits for a core. The growth must be this many times the noise of light requests. */
const NOISE_FACTOR = 2;

function explainedMs({ timeMs, calls, rows }: RequestBand): number {
  return timeMs + MAX_CALL_MS * (calls || 0) + MAX_ROW_MS * (rows || 0);
}

function diagnose({ request, bands, noiseMs }: RequestProfile): Finding[] {
  const light = lightestOf(bands);
  const heavy = bands.at(-1);
  if (!light || !heavy) return [];
  const outsideMs = (band: RequestBand): number =>
    band.latencyMs - light.latencyMs - Math.max(0, explainedMs(band) - explainedMs(light));
  const isSlow = (band: RequestBand, minGrowthMs: number): boolean =>
    outsideMs(band) >= Math.max(minGrowthMs, (band.latencyMs - light.latencyMs) / 2, light.latencyMs / 2);
  const slow = bands.slice(bands.findLastIndex((band) => !isSlow(band, Math.max(MIN_GROWTH_MS / 4, noiseMs))) + 1);
  // The heaviest band often has one request, and the longer its statements run, the longer it may wait for a core.
  const minGrowthMs = Math.max(MIN_GROWTH_MS, NOISE_FACTOR * noiseMs, heavy.timeMs || 0);
  if (!isSlow(heavy, minGrowthMs) || sumOf(slow, ({ samples }) => samples) < MIN_SAMPLES) return [];
  const evidence = evidenceOf({
    lightEvents: light.events,
    lightLatencyMs: light.latencyMs,
    lightMs: light.timeMs,
    lightBytes: light.bytes,
    heavyEvents: heavy.events,
    heavyLatencyMs: heavy.latencyMs,
    heavyMs: heavy.timeMs,
    heavyBytes: heavy.bytes,
  });
  const cost = sumOf(bands, (band) => band.trafficShare * Math.max(0, outsideMs(band) || 0));
  return [{ code: 'outside-database', request, evidence, cost }];
}

/** Latency grows with the user's events, and the database's time does not explain it. */
export const outsideDatabase: Diagnose = ({ requests, comparesTimes, isUntouched }) =>
  comparesTimes ? requests.flatMap(diagnose).map((finding) => ({ ...finding, isUntouched })) : [];
