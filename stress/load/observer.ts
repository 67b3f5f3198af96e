import { sumOf } from '../../base/arrays.js';
import { Histogram } from '../../base/histogram.js';
import { finiteOrNull } from '../../schemas/result.js';
import { isJudgedOnFirstToken } from '../../targets/target.js';
import type { Session } from './session.js';
import { SnapshotCollector } from './snapshots.js';

export const TICK_MS = 250;
const TICKS_PER_PULSE = 4;

/** Where a phase stands. */
export interface Tick {
  elapsedMs: number;
  sent: number;
  inFlight: number;
  totals: Histogram[];
}

/** Follows one phase, for those who watch the run. */
export interface Observer {
  /** Is given every sample. */
  pulses?: SnapshotCollector;
  tick(state: Tick): void;
  end(state: Tick): void;
}

export function observerOf(
  { onProgress, onSnapshot, target }: Session,
  { name, durationMs, sweeping = false }: { name: string; durationMs?: number; sweeping?: boolean },
): Observer {
  const pulses = onSnapshot && new SnapshotCollector(name, sweeping, isJudgedOnFirstToken(target.describe()));
  const beat = ({ inFlight }: Tick): void => pulses && onSnapshot(pulses.take(inFlight));
  let ticks = 0;
  return {
    pulses,
    end: beat,
    tick(state) {
      if (++ticks % TICKS_PER_PULSE === 0) beat(state);
      if (!onProgress) return;
      const { elapsedMs, sent, totals } = state;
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
