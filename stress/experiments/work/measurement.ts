import { sumOf } from '../../../base/arrays.js';
import type { WorkCounts } from '../../../database/work.js';
import type { FailureKind } from '../../../schemas/failures.js';
import type { User } from '../../../schemas/population.js';
import type { WorkResult } from '../../../schemas/result.js';
import type { Reply } from '../../../targets/reply.js';

/** What the load generator saw of one request. */
export interface ProbeOutcome {
  user: User;
  /** The name of the request or type of journey, if the target has several. */
  request?: string;
  error?: FailureKind;
  latencyMs: number;
  bytes?: number;
  timingMs?: Record<string, number>;
}

export interface RequestWork extends ProbeOutcome {
  /** The work of each statement, by its normalised text. It is absent if the request was not measured. */
  statements?: Map<string, WorkCounts>;
  /** Work that may belong to the request or to a background job. */
  unattributed?: WorkCounts;
}

export interface WorkMeasurement extends Pick<WorkResult, 'source' | 'unmeasured' | 'background' | 'isCached'> {
  /** The first request for each user. */
  requests: RequestWork[];
  /** The service stays in one transaction, so Postgres may count a request's last statement with the next request. */
  mayBeShifted?: boolean;
}

/** A replay is a request that the meter sends by itself after the sweep. */
export type ProbeKind = 'first' | 'repeat' | 'replay';

export type ProbeReply = Pick<Reply, 'error' | 'latencyMs' | 'bytes' | 'timingMs'>;

/** Follows the requests of a sweep, one at a time, to measure the database's work for each. */
export interface WorkMeter {
  /** The time that the meter has added between the requests. */
  readonly overheadMs: number;
  beforeProbe(user: User, kind: ProbeKind): Promise<void>;
  /** It is called after each request of a probe, if the target has several requests or types of journey. */
  afterAttempt(name: string, reply: ProbeReply): Promise<void>;
  afterProbe(reply: ProbeReply): Promise<void>;
  /** It is called once, after the sweep. It may send a few more requests. */
  finish(): Promise<WorkMeasurement>;
  close(): Promise<void>;
}

export const NO_WORK: WorkCounts = { calls: 0, rows: 0, pages: 0, timeMs: 0 };

export function totalOf(parts: Iterable<WorkCounts>): WorkCounts {
  const all = [...parts];
  const sum = (name: keyof WorkCounts): number => sumOf(all, (counts) => counts[name]);
  return { calls: sum('calls'), rows: sum('rows'), pages: sum('pages'), timeMs: sum('timeMs') };
}

export function addWork<Key>(totals: Map<Key, WorkCounts>, key: Key, counts: WorkCounts): void {
  const earlier = totals.get(key);
  totals.set(key, earlier ? totalOf([earlier, counts]) : counts);
}

/** The upper median, which is always one of the values. It is NaN if there are none. */
export function middleOf(values: number[]): number {
  return values.toSorted((a, b) => a - b)[Math.floor(values.length / 2)] ?? Number.NaN;
}
