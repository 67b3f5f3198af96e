import { sumOf } from '../../base/arrays.js';
import { Histogram } from '../../base/histogram.js';
import { finiteOrNull } from '../../base/quantities.js';
import { isJudgedOnFirstToken } from '../../targets/target.js';
import type { Session } from './session.js';
import { SnapshotCollector } from './snapshots.js';

export const TICK_MS = 250;
const TICKS_PER_SNAPSHOT = 4;

/** How far a phase has come. */
export interface PhaseStatus {
  elapsedMs: number;
  sent: number;
  inFlight: number;
  totals: Histogram[];
}

/** Follows one phase, and reports on it to the session's `onProgress` and `onSnapshot`. */
export interface Observer {
  /** Receives every sample. It is absent if nobody wants snapshots. */
  snapshots?: SnapshotCollector;
  tick(status: PhaseStatus): void;
  end(status: PhaseStatus): void;
}

export function observerOf(
  { clock, onProgress, onSnapshot, target }: Session,
  { name, durationMs, isSweep = false }: { name: string; durationMs?: number; isSweep?: boolean },
): Observer {
  const snapshots = onSnapshot && new SnapshotCollector(clock, name, isSweep, isJudgedOnFirstToken(target.describe()));
  const takeSnapshot = ({ inFlight }: PhaseStatus): void => snapshots && onSnapshot(snapshots.take(inFlight));
  let ticks = 0;
  return {
    snapshots,
    end: takeSnapshot,
    tick(status) {
      if (++ticks % TICKS_PER_SNAPSHOT === 0) takeSnapshot(status);
      if (!onProgress) return;
      const { elapsedMs, sent, totals } = status;
      const all = totals.length === 1 && totals[0] ? totals[0] : Histogram.merged(totals);
      const failed = sumOf(totals, (histogram) => histogram.failed);
      const at = (quantile: number): number | null => finiteOrNull(all.quantileMs(quantile));
      onProgress({
        phase: name,
        elapsedMs,
        durationMs,
        succeeded: sent - failed,
        failed,
        p50Ms: at(0.5),
        p95Ms: at(0.95),
        p99Ms: at(0.99),
      });
    },
  };
}
