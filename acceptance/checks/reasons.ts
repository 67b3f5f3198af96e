import type { DegradedAnswers, NoAnswerCause, UnmeasuredWork } from '../../schemas/advice.js';
import type { CliffResult } from '../../schemas/result.js';

/** Every fact, besides its figures, that can decide or explain the outcome of a check. */
interface ReasonFields {
  // Any check.
  'nothing-measured': object;
  'not-run': object;
  'generator-lag': { maxLagMs?: number };
  'generator-set-pace': object;
  'load-not-offered': { counts?: { notSent: number; scheduled: number } };
  'too-close': { maxTimes?: number };

  // A check on a phase of load.
  'too-few-samples': { times: number; durationMs: number; requests: number };
  'run-too-short': { durationMs: number };
  'worker-samples-missing': object;
  'long-silence': { stallMs: number };
  'request-not-sent': { request: string; sent: string[] };
  'series-missing': { series?: string };
  'bad-period': { durationMs: number; share: number };
  'bad-ending': { share: number };
  'slow-ending': { throughput: number };
  'rising-latency': { firstMs: number; lastMs: number };
  'ramp-step': { phase: string };

  // A check on the sweep, the edge users or the blast radius.
  'worst-band': { minEvents: number; maxEvents: number; asked: number; users: number };
  'sweep-too-short': { durationMs: number };
  'sweep-out-of-budget': object;
  'slow-first-touch': { events: number; latencyMs?: number };
  'cache-not-cleared': object;
  'failures-near-limit': { failed: number; sent: number };
  'lone-spikes': { count: number; events: number; latencyMs?: number };
  'edge-users-missed': object;
  'edge-failures': { failures: { id: string; events: number; failure: string }[] };
  'limit-within-cliff-bounds': object;
  'no-cliff': { testedUpTo: number };
  'cliff-everywhere': object;
  'cliff-unclear': object;
  'light-users-failed': object;
  'few-heavy-requests': object;
  'blast-unsettled': object;

  // A check on the content of responses.
  'no-real-answer': { cause: NoAnswerCause };
  'no-healthy-answers': object;
  'degraded-answers': DegradedAnswers & { count: number; sampled: number };
  'sampled-share': { sampled: number; responses: number };
  'feature-not-seen': { feature: string; seen: string[] };

  // A check on the database's work.
  'most-work': { events: number; request?: string };
  'work-unmeasured': { why: UnmeasuredWork };
  'work-not-by-request': { request: string; sent: string[] };
  'pages-unmeasured': { isCursor: boolean };
  'heavy-work-unmeasured': object;
  'work-unattributed': object;
  'baseline-work': { events: number; request?: string; figure: number };

  // A check on the data.
  'no-heavy-users': object;
  'unlike-production': { reference: string; expected: string };
  'query-exercised': { explanation: string };
  'query-not-exercised': { explanation: string };

  // A comparison with a baseline.
  'baseline-figure': { figure: string };
  'baseline-lacks-figure': object;
  'baseline-lacks-cliff': { status: CliffResult['status'] };
  'baseline-too-short': object;
  'baseline-differs': { differences: { key: string; before?: string | number; now?: string | number }[] };
  'regression-too-noisy': object;
  'within-noise': object;
  'slower-machine': { slowdown: number };

  // A comparison with the current version.
  'comparison-too-noisy': object;
  'regression-near-tolerance': object;
  'no-regression-shown': { isDoubtful: boolean };
  'compared-users': { minEvents: number; maxEvents: number };
  'compared-work': { events: number; request?: string };
  'few-heavy-pairs': object;
  'too-few-users': object;
  'failures-in-few-pairs': object;
  'failures-may-be-chance': { failed: number };
  'current-fails': { share: number };
  'current-work-unmeasured': object;
  'breaching-users': { candidateOnly: number; currentOnly: number };
  'user-breaches-twice': { events: number };
  'cliffs-not-comparable': object;

  // A check on the service's processes.
  'service-exited': { exitCode: number; isCandidate: boolean };
  'service-elsewhere': object;

  // A check on the run itself.
  'target-down': { failure: string };
  'budget-reached': object;
  'workers-lost': { labels: string[]; phases?: string[] };
}

export type ReasonCode = keyof ReasonFields;

export type Reason<Code extends ReasonCode = ReasonCode> = { [One in Code]: { code: One } & ReasonFields[One] }[Code];
