import { groupBy, sumOf } from '../../../base/arrays.js';
import type { WorkCounts } from '../../../database/work.js';
import type { ProbeOutcome } from './measurement.js';
import { totalOf } from './measurement.js';
import type { RoleStatement, Window } from './windows.js';

export type RequestWindow = Window & { outcome: ProbeOutcome };

/** The windows so far, and the two experiments that add more of them. */
export interface Observations {
  readonly windows: Window[];
  /** Sends nothing for this long, and records an idle window. */
  idle(ms: number): Promise<void>;
  /** Sends a window's request again. Resolves with undefined if it failed, or if no more may be sent. */
  replay(window: RequestWindow): Promise<RequestWindow | undefined>;
}

export function windowsOf({ windows }: Pick<Observations, 'windows'>, ...kinds: Window['kind'][]): RequestWindow[] {
  return windows.filter(
    (window): window is RequestWindow =>
      kinds.includes(window.kind) && window.isComplete && window.outcome !== undefined,
  );
}

/** Splits windows by the name of their request. */
export function byRequest(windows: RequestWindow[]): RequestWindow[][] {
  return [...groupBy(windows, ({ outcome }) => outcome.request).values()];
}

export function callsIn({ statements }: Window, statement: RoleStatement): number {
  return statements.get(statement)?.calls ?? 0;
}

/** What a statement did while no request was in flight, and how often it ran then. */
export function idleWorkOf({ windows }: Observations, statement: RoleStatement): WorkCounts & { callsPerMs: number } {
  const idle = windows.filter(({ kind }) => kind === 'idle');
  const total = totalOf(idle.flatMap(({ statements }) => statements.get(statement) ?? []));
  return { ...total, callsPerMs: total.calls / sumOf(idle, ({ durationMs }) => durationMs) };
}

/** Whether a repeat usually lacks a statement that the same user's first request had. `counted` picks the statements. */
export function isCached(observations: Observations, counted: (statement: RoleStatement) => boolean): boolean {
  const keyOf = ({ outcome }: RequestWindow): string => JSON.stringify([outcome.user.id, outcome.request]);
  const firsts = new Map(windowsOf(observations, 'first').map((window) => [keyOf(window), window]));
  const pairs = windowsOf(observations, 'repeat').flatMap((repeat) => {
    const first = firsts.get(keyOf(repeat));
    const own = [...(first?.statements.keys() ?? [])].filter(counted);
    if (!first || own.length === 0 || repeat.outcome.error !== undefined) return [];
    return [own.some((statement) => callsIn(repeat, statement) <= callsIn(first, statement) / 2)];
  });
  return pairs.length > 0 && pairs.filter(Boolean).length >= pairs.length / 4;
}
