import { entryOf } from '../../base/arrays.js';
import type { Warning } from '../../schemas/result.js';
import type { PhaseRun } from '../../stress/load/session.js';
import { Nulls } from '../../stress/metrics/nulls.js';

const MIN_SAMPLES = 5;
/** A field is lost if one side nearly always has a value for it, and the other lacks one this often. */
const NEARLY_ALWAYS = 0.9;
const LISTED_FIELDS = 5;

function nullsByRequest(phases: PhaseRun[]): Map<string, Nulls> {
  const all = new Map<string, Nulls>();
  for (const { recorder } of phases)
    for (const [request, nulls] of recorder.details.nulls) entryOf(all, request, () => new Nulls()).add(nulls);
  return all;
}

function isLost(field: string, candidate: Nulls, current: Nulls): boolean {
  const lacking = candidate.countsOf(field).filter(({ samples, missing }) => missing >= NEARLY_ALWAYS * samples);
  return current
    .countsOf(field)
    .filter(({ samples, missing }) => samples >= MIN_SAMPLES && samples - missing >= NEARLY_ALWAYS * samples)
    .some(({ band }) => lacking.some((one) => one.band === band && one.samples >= MIN_SAMPLES));
}

/** A version may drop a field on purpose, so this is a warning. But one that computes less is faster for that reason. */
export function lostFieldWarnings(candidate: PhaseRun[], current: PhaseRun[]): Warning[] {
  const own = nullsByRequest(candidate);
  const lost = [...nullsByRequest(current)].flatMap(([request, nulls]) =>
    nulls.features.filter((field) => isLost(field, own.get(request) ?? new Nulls(), nulls)),
  );
  if (lost.length === 0) return [];
  const names = lost.slice(0, LISTED_FIELDS).join(', ') + (lost.length > LISTED_FIELDS ? ' and more' : '');
  const message = `The current version has a value for ${names} where the candidate has none, for some or all users. The candidate may be fast because it computes less. To block that, list the fields under expect.notNull.`;
  return [{ code: 'fields-lost', message }];
}
