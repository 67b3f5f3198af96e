import { sumOf } from '../../base/arrays.js';
import { Histogram } from '../../base/histogram.js';
import { finiteOrNull } from '../../base/quantities.js';
import { isJudgedOnFirstToken } from '../../targets/target.js';
import type { Session } from './session.js';
import { SnapshotCollector } from './snapshots.js';

export const TICK_MS = 250;
/** A snapshot is taken at the first tick after this time, which is about once a second. */
const SNAPSHOT_MS = 1000 - TICK_MS / 2;

/** How far a phase has come. */
export interface PhaseStatus {
  elapsedMs: number;
  /** The default is the rest of the phase's duration. */
  leftMs?: number;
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
  const leftMsOf = ({ leftMs, elapsedMs }: PhaseStatus): number | undefined =>
    leftMs ?? (durationMs && Math.max(0, durationMs - elapsedMs));
  let snapshotAt = clock.now();
  const takeSnapshot = (status: PhaseStatus): void => {
    snapshotAt = clock.now();
    if (snapshots) onSnapshot({ ...snapshots.take(status.inFlight), leftMs: leftMsOf(status) });
  };
  return {
    snapshots,
    end: takeSnapshot,
    tick(status) {
      if (clock.now() - snapshotAt >= SNAPSHOT_MS) takeSnapshot(status);
      if (!onProgress) return;
      const { elapsedMs, sent, totals } = status;
      const all = totals.length === 1 && totals[0] ? totals[0] : Histogram.merged(totals);
      const failed = sumOf(totals, (histogram) => histogram.failed);
      const at = (quantile: number): number | null => finiteOrNull(all.quantileMs(quantile));
      onProgress({
        phase: name,
        elapsedMs,
        durationMs,
        leftMs: leftMsOf(status),
        succeeded: sent - failed,
        failed,
        p50Ms: at(0.5),
        p95Ms: at(0.95),
        p99Ms: at(0.99),
      });
    },
  };
}
