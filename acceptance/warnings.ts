import { sumOf } from '../base/arrays.js';
import { counted, formatMs, formatNumber } from '../base/quantities.js';
import type { BlastResult, CheckResult, PhaseResult, Warning } from '../schemas/result.js';

// These warnings name what a run saw and no check judged. The reports repeat them beside the verdict.

/** The blast radius is large if heavy users slow light users by this factor and by this many milliseconds. */
const LARGE_RATIO = 3;
const LARGE_DELAY_MS = 100;
/** If even the ratio's lower bound is large, a smaller delay is enough. */
const SURE_DELAY_MS = 20;

export function uncheckedFailureWarnings(checks: CheckResult[], phases: PhaseResult[]): Warning[] {
  const failed = sumOf(phases, (phase) => phase.failed);
  const isChecked = checks.some(
    ({ kind, metric, outcome, request }) =>
      kind !== 'against' && metric === 'errorRate' && request === undefined && outcome !== 'skipped',
  );
  if (failed === 0 || isChecked || checks.some(({ outcome }) => outcome === 'fail')) return [];
  const sent = counted(
    sumOf(phases, (phase) => phase.sent),
    'request',
  );
  const message = `${formatNumber(failed)} of ${sent} failed, and no check limits the error rate. To block on failures, add a check such as "errorRate < 1%".`;
  return [{ code: 'unchecked-failures', message }];
}

function shortBlastWarning(durationMs: number): Warning {
  const message = `The gate was already blocked, so it measured for only ${formatMs(durationMs)} how much heavy users slow light users. To measure that fully, give --duration.`;
  return { code: 'blast-shortened', message };
}

/** `shortenedToMs` is the length of the blast's phases, if the gate cut them short. */
export function blastWarnings(
  { low, censored, lightAloneP95Ms, lightMixedP95Ms, ratio }: BlastResult,
  shortenedToMs?: number,
): Warning[] {
  const delayMs = (lightMixedP95Ms ?? 0) - (lightAloneP95Ms ?? 0);
  const isLarge =
    censored || ((ratio ?? 0) > LARGE_RATIO && delayMs > ((low ?? 0) > LARGE_RATIO ? SURE_DELAY_MS : LARGE_DELAY_MS));
  if (lightAloneP95Ms === null || !isLarge) return shortenedToMs ? [shortBlastWarning(shortenedToMs)] : [];
  const effect = censored
    ? "make over 5% of light users' requests fail"
    : `make light users ${formatNumber(ratio ?? 0)} times as slow`;
  return [
    {
      code: 'large-blast-radius',
      message: `Heavy users ${effect}. To block on that, add a check such as "blast.ratio < 3".`,
    },
  ];
}
