import { briefStatement } from '../../base/sql-text.js';
import type { Advice, AdviceCode } from '../../schemas/advice.js';
import type { CliffFigures, Diagnosis } from '../../schemas/result.js';
import { withText } from './text.js';

/** A diagnosis says what this advice says, and also why. */
const REPLACED: AdviceCode[] = ['no-cliff', 'reduce-history', 'reduce-history-for-load', 'reduce-history-in-phase'];
/** This advice is about light users too. Only a scan that takes much of their time replaces it. */
const ABOUT_ALL_USERS: AdviceCode[] = [
  'slow-for-everyone',
  'enlarge-pool',
  'add-capacity',
  'not-history',
  'compare-bands',
];
/** This advice still holds, and follows the diagnosis. Any advice that is not listed is more urgent than a diagnosis. */
const FOLLOWING: AdviceCode[] = ['extend-sweep', 'heavy-users-fail'];

const STATEMENT_LENGTH = 160;

function explainsLightUsers({ code, evidence }: Diagnosis, { bands }: CliffFigures): boolean {
  const latencyMs = bands.find(({ maxEvents }) => maxEvents >= (evidence.lightEvents ?? evidence.events ?? 0))?.first
    .p50Ms;
  const isScan = code === 'missing-index' || code === 'generic-plan';
  // Every request of a band without a median failed, which a scan that times out explains.
  return isScan && (evidence.lightMs ?? evidence.genericMs ?? Number.POSITIVE_INFINITY) >= (latencyMs ?? 0) / 4;
}

export function adviseOnDiagnosis({ code, summary, statement, request, fix }: Diagnosis, also?: Advice): Advice {
  return {
    code: 'fix-diagnosis',
    params: {
      diagnosis: code,
      summary,
      statement: statement === null ? undefined : briefStatement(statement, STATEMENT_LENGTH),
      request,
      fix,
      also: also && withText(also),
    },
  };
}

/** Puts the most costly diagnosis at the head of the advice that the latencies alone would give. */
export function ledByDiagnosis(advice: Advice, [first]: Diagnosis[], cliff: CliffFigures): Advice {
  if (!first) return advice;
  if (advice.code === 'add-index') return adviseOnDiagnosis(first, first.code === 'missing-index' ? undefined : advice);
  if (REPLACED.includes(advice.code)) return adviseOnDiagnosis(first);
  if (ABOUT_ALL_USERS.includes(advice.code))
    return adviseOnDiagnosis(first, explainsLightUsers(first, cliff) ? undefined : advice);
  return FOLLOWING.includes(advice.code) ? adviseOnDiagnosis(first, advice) : advice;
}
