import { sumOf } from '../../base/arrays.js';
import type { RequestProfile } from '../../stress/experiments/work/profiles.js';
import { type Diagnose, evidenceOf, type Finding, forEachStatement } from './finding.js';
import { growthFinding, keepsGrowing, lightestOf, peakOf, rowGrowthOf } from './growth.js';

const MIN_LARGE_BYTES = 50_000;

const byStatement = forEachStatement('unbounded-fetch', (statement) => {
  const growth = rowGrowthOf(statement);
  return growth && growthFinding(statement, growth);
});

function byResponseSize({ request, bands }: RequestProfile): Finding[] {
  const light = lightestOf(bands);
  const heavy = peakOf(bands, ({ bytes }) => bytes);
  if (!light || !heavy || !keepsGrowing(bands, ({ bytes }) => bytes)) return [];
  if (!(heavy.bytes >= Math.max(MIN_LARGE_BYTES, 4 * light.bytes))) return [];
  const evidence = evidenceOf({
    lightEvents: light.events,
    lightBytes: light.bytes,
    heavyEvents: heavy.events,
    heavyBytes: heavy.bytes,
  });
  const cost = sumOf(bands, (band) => band.trafficShare * Math.max(0, band.latencyMs - light.latencyMs));
  return [{ code: 'unbounded-fetch', request, evidence, cost }];
}

/** The rows returned grow with the user's events. If statements cannot be seen, the size of the response shows it. */
export const unboundedFetch: Diagnose = (measurements) =>
  measurements.statements.length > 0 || measurements.isUntouched
    ? byStatement(measurements)
    : measurements.requests.flatMap(byResponseSize);
