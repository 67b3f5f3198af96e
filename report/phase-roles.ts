import type { PhaseResult } from '../schemas/result.js';

/** How the reports treat a phase differently from an ordinary load phase. */
interface PhaseRole {
  /** The reports and comparisons prefer this phase when they show the details of only one. */
  isMain?: boolean;
  /** The phase requests a special group of users, so its figures do not stand for the service as a whole. */
  hasSpecialUsers?: boolean;
  /** The reports list the phase's requests and groups, as they do for the main phase. */
  showsDetails?: boolean;
  /** The phase runs at the same time as another one, and would be drawn over it. */
  isBackground?: boolean;
  /** The result has no timeline for this phase, so the live page draws none either. */
  hasNoTimeline?: boolean;
}

/** Only the exceptions are listed, because a result has no field for these facts. A new load phase needs no entry. */
const ROLES = new Map<string, PhaseRole>([
  ['main', { isMain: true }],
  ['peak', { isMain: true }],
  ['warm-up', { hasNoTimeline: true }],
  ['heavy', { showsDetails: true }],
  ['edge', { hasSpecialUsers: true, hasNoTimeline: true }],
  ['blast-probe', { hasSpecialUsers: true, hasNoTimeline: true }],
  ['blast-alone', { hasSpecialUsers: true }],
  ['blast-mixed', { hasSpecialUsers: true }],
  ['blast-heavy', { hasSpecialUsers: true, isBackground: true }],
]);

export function roleOf(phaseName: string): PhaseRole {
  return ROLES.get(phaseName) ?? {};
}

/** Whether a phase puts load on the whole population. The phases of the sweep take turns, and so have no throughput. */
export function isLoadPhase({ name, throughput }: PhaseResult): boolean {
  return throughput !== null && !roleOf(name).hasSpecialUsers;
}
