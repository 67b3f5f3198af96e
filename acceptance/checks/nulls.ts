import { sumOf } from '../../base/arrays.js';
import type { PhaseRun } from '../../stress/load/session.js';
import type { Nulls } from '../../stress/metrics/nulls.js';
import type { Recorder } from '../../stress/metrics/recorder.js';
import { shareInterval } from '../../stress/metrics/statistics/binomial.js';
import { type JudgedCheck, judged, UNKNOWN, withReasons } from './judge.js';
import type { Check } from './parse.js';

const LISTED_FEATURES = 10;

/**
 * Rare bands are sampled more densely than common ones, so each band's share is weighted by its number of responses.
 * The bounds use the number of equally weighted samples that would be as precise (Kish's effective sample size).
 */
function judgeRequest(check: Check, feature: string, nulls: Nulls, recorder: Recorder): JudgedCheck {
  const bands = nulls.countsOf(feature).map(({ band, samples, missing }) => ({
    samples,
    share: missing / samples,
    responses: Math.max(samples, recorder.bands.get(band)?.histogram.succeeded ?? 0),
  }));
  const responses = sumOf(bands, (band) => band.responses);
  const sampled = sumOf(bands, ({ samples }) => samples);
  const share = sumOf(bands, (band) => band.share * band.responses) / responses;
  const effective = responses ** 2 / sumOf(bands, (band) => band.responses ** 2 / band.samples);
  const interval = check.limit === 0 ? { low: share, high: share } : shareInterval(share * effective, effective);
  const result = judged(check, { ...interval, observed: share }, sampled);
  return sampled < responses ? withReasons(result, { code: 'sampled-share', sampled, responses }) : result;
}

/** Judges `nullRate{feature=NAME}` on a phase of load. If several requests have the feature, the worst one counts. */
export function judgeNullRate(check: Check, feature: string, { recorder }: PhaseRun): JudgedCheck {
  const requests = [...recorder.details.nulls];
  const [worst] = requests
    .filter(([, nulls]) => nulls.features.includes(feature))
    .map(([name, nulls]) => judgeRequest(check, feature, nulls, recorder.parts.get(name)?.recorder ?? recorder))
    .sort((a, b) => (b.high ?? 0) - (a.high ?? 0));
  const seen = requests.flatMap(([, nulls]) => nulls.features).slice(0, LISTED_FEATURES);
  return worst ?? judged(check, UNKNOWN, 0, { code: 'feature-not-seen', feature, seen });
}
