import { z } from 'zod';

/** The advice as a result stores it. Scripts read `code` and `params`, and people read `text`. */
export const adviceSchema = z.object({
  code: z.string(),
  params: z.record(z.string(), z.unknown()),
  text: z.string(),
});

export type StoredAdvice = z.infer<typeof adviceSchema>;

type NoParams = Record<string, never>;

/** What makes the requests of heavy users cheaper. */
export type Remedy = 'precompute' | 'precompute-or-cache' | 'shorten-prompts';

/** The setting that ended the sweep. */
export type SweepLimit = 'duration' | 'budget' | 'users';

export const UNMEASURED_WORK = [
  'no-statistics',
  'not-loaded',
  'not-created',
  'no-privilege',
  'not-tracked',
  'unreachable',
  'untouched',
] as const;
export type UnmeasuredWork = (typeof UNMEASURED_WORK)[number];

export type NoAnswerCause = 'page' | 'empty' | 'error' | 'all-null' | 'same-for-everyone';

/** Says how and for whom responses degraded. It has `phase` under load, and `fromEvents` in the sweep. */
export type DegradedAnswers = {
  cause?: 'content-type' | 'error' | 'missing-fields' | 'shared-default';
  fields?: string[];
  phase?: string;
  fromEvents?: number;
};

/** Every advice code, with its parameters. Results store the codes, so none of them may change. */
export interface AdviceParams {
  // The advice on history.
  'no-cliff': { testedUpTo: number };
  'add-index': { indexes: { table: string; sql: string }[] };
  'reduce-history': {
    remedy: Remedy;
    users: number;
    events: number;
    hiddenByCache: boolean;
    /** For the service to hold under load too, the remedy must apply from this lower event count. */
    underLoad?: { users: number; events: number };
    /** The bounds of the cliff. They are present only if they are far apart. */
    roughly?: { low: number; high: number; sweepLimit?: SweepLimit };
  };
  'reduce-history-for-load': { remedy: Remedy; users: number; events: number; workShare: number };
  'reduce-history-in-phase': { remedy: Remedy; events: number; phase: string };
  'slow-for-everyone': NoParams;
  'enlarge-pool': { phase: string; waitMs: number };
  'add-capacity': { phase: string };
  'not-history': { phase: string };
  'compare-bands': NoParams;
  'extend-sweep': { why: 'few-samples' | 'borderline'; sweepLimit: SweepLimit };
  'exercise-query': {
    coverage: 'none' | 'light' | 'unknown';
    /** What the run found although its data was weak. */
    found?: { index: StoredAdvice } | { failure: string } | 'slow';
    cure: string;
  };
  'find-cliff': NoParams;

  // The advice on the database's work.
  /** `also` is the advice on what the diagnosis does not explain. */
  'fix-diagnosis': {
    diagnosis: string;
    summary: string;
    statement?: string;
    request?: string;
    fix: string;
    also?: StoredAdvice;
  };
  'reduce-work': NoParams;
  'enable-statistics': { why: UnmeasuredWork };

  // The advice on failed requests. `failure` is a kind of failure.
  'target-stopped': { failure: string; events: number };
  'connections-refused': { count: number };
  'raise-rate-limit': { count: number };
  'heavy-users-fail': { failure: string; users: number; events: number; example?: string };
  'all-users-fail': { failure: string; count: number; sent: number; phase?: string; example?: string };
  'fix-failures': { failure: string; count: number; phase?: string; example?: string; ifOverloaded?: StoredAdvice };
  'edge-user-fails': { failure: string; user?: string; events?: number; example?: string };
  /** `sustainedRate` is the highest fixed rate at which a phase met all its checks. */
  'give-peak-rate': { concurrency: number; sustainedRate?: number };

  // The advice on the content of responses.
  'fix-degraded-answers': DegradedAnswers & { example?: string };
  'fill-feature': { feature: string };
  'check-setup': { cause: NoAnswerCause };

  // The advice on other failed checks.
  'find-regression': NoParams;
  /** `cause` is what the run found out about the candidate's slowness, if anything. */
  'fix-regression': { label?: string; cause?: StoredAdvice };
  'read-service-output': { exitCode: number };
  'reduce-memory': { isRising: boolean };
  'speed-up': NoParams;
  'read-job-output': NoParams;
  'reduce-job-cost': NoParams;

  // The advice on checks that the run could not settle.
  /** Each duration is the value for its flag. */
  'run-longer': { durationMs?: number; sweepDurationMs?: number };
  'give-reset': NoParams;
  'add-heavy-requests': NoParams;
  'add-stall-check': NoParams;
  'record-longer-baseline': { both: boolean };
  'compare-in-one-run': NoParams;
  'fix-current-version': NoParams;
  'raise-budget': NoParams;
  'generate-data': NoParams;
  'fix-query-data': { explanation: string };
  'run-again': NoParams;
  /** The note of the check gives the cause, and cliffgate knows no specific cure. */
  'measure-again': { cause: string };
  'finish-run': NoParams;

  // The advice on an approved run.
  deploy: { hasWarnings: boolean; cliff?: StoredAdvice; diagnosis?: StoredAdvice };
  'gate-own-service': NoParams;
}

export type AdviceCode = keyof AdviceParams;

export type Advice = { [Code in AdviceCode]: { code: Code; params: AdviceParams[Code] } }[AdviceCode];
