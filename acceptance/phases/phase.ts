import type { Profile } from '../../schemas/profile.js';
import type { Result } from '../../schemas/result.js';
import type { PhaseRun } from '../../stress/load/session.js';
import type { TargetDescription } from '../../targets/target.js';
import type { Comparison } from '../against/ratio.js';
import type { BaselineComparison } from '../checks/baseline.js';
import type { JudgedCheck } from '../checks/judge.js';
import type { Check, CheckName } from '../checks/parse.js';
import type { SweepSettings } from '../options.js';
import type { Findings } from '../result.js';
import type { Run } from '../run.js';

/** The options of a gate that its phases read. */
export interface PhaseSettings extends SweepSettings {
  durationMs: number;
  /** The user gave the duration, so a phase is neither extended nor ended early. */
  isDurationFixed: boolean;
  /** Production's highest rate. With it, every phase sends at a fixed rate. */
  peakRate?: number;
  concurrency?: number;
  rate?: number;
  lightRate?: number;
  heavyShare: number;
  tolerance: number;
  like?: Profile;
  production?: { rows?: Record<string, number> };
}

export interface PhaseContext {
  run: Run;
  settings: PhaseSettings;
  /** The checks on this phase that are not skipped. */
  checks: Check[];
  /** The checks on the phases of load, unless their metric is skipped everywhere. They give the normal limits. */
  loadChecks: Check[];
  /** The comparisons of this phase with the current version that are not skipped. */
  comparisons: Comparison[];
  isSkipped(check: CheckName): boolean;
  /** Whether a check of an earlier phase has failed. */
  isBlocked: boolean;
  /** If the gate is blocked and the cause is known, the phase need only take this long. */
  shortenedMs?: number;
  /** An earlier gate with the same data and load. A phase offers the rate that it had there, so that the two compare. */
  baseline?: Result;
  /** The phases of load that have already run, by name. */
  loads: ReadonlyMap<string, PhaseRun>;
}

/** What a phase found, and the functions that judge its checks against its measurements. */
export interface PhaseOutcome extends Pick<Findings, 'sweep' | 'answers' | 'blast' | 'warnings'> {
  /** Judges one of the phase's checks. If it returns undefined, the check is left out of the result. */
  judge(check: Check): JudgedCheck | undefined;
  /** Judges one of the phase's `comparisons`. */
  compare?(comparison: BaselineComparison, baseline: Result): JudgedCheck | undefined;
  /** The results of the comparisons with the current version. */
  compared?: JudgedCheck[];
  /** Checks that the phase adds by itself, and that the result lists before or after the others. */
  checksBefore?: JudgedCheck[];
  checksAfter?: JudgedCheck[];
  /** The samples of a phase of load, for the phases after it. */
  load?: PhaseRun;
  /** It is present if a longer run of the phase could settle its checks. The outcome of that run replaces this one. */
  extend?(): Promise<PhaseOutcome>;
}

/** One phase of the gate: what it sends, which checks it brings, and how they are judged. */
export interface GatePhase {
  /** The names with which its checks begin, such as `peak` in `peak.p95 < 300ms`. */
  names: string[];
  /**
   * - `load` sends requests for all users. A check that names no phase applies to every such phase.
   * - `chosen-users` sends requests for particular users, so it needs a target that names the user.
   * - `data` sends nothing. It needs the users, and is judged even if the run is interrupted.
   * - `review` sends nothing. It judges what the earlier phases measured.
   */
  kind: 'load' | 'chosen-users' | 'data' | 'review';
  defaultChecks(target: TargetDescription): string[];
  /** Figures that the result has even when no check asks for them. The phase runs unless the user skips them. */
  reported?: CheckName[];
  /** The checks that the phase may add by itself and that the user may skip. `apply` says whether the settings ask for them. */
  addedChecks?: { names: CheckName[]; apply(settings: PhaseSettings): boolean };
  /** The figures of this phase that are compared with a baseline. */
  comparisons?(baseline: Result): BaselineComparison[];
  /** The figures of this phase that are compared with the current version. */
  pairedComparisons?(target: TargetDescription): Comparison[];
  /** The names of earlier phases that must run for this one to run. */
  needs?(settings: PhaseSettings): string[];
  run(context: PhaseContext): Promise<PhaseOutcome>;
}
