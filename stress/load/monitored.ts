import { sumOf } from '../../base/arrays.js';
import type { Recorder } from '../metrics/recorder.js';
import { EventLoopMonitor, type GeneratorHealth } from './event-loop-monitor.js';
import { InFlightRequests, type SendOptions } from './in-flight.js';
import { type Observer, observerOf, type PhaseStatus, TICK_MS } from './observer.js';
import type { Session } from './session.js';

interface MonitoredPhase extends SendOptions {
  name: string;
  recorders: Recorder[];
  durationMs?: number;
  observer?: Observer;
}

/** Runs `work` as one phase. Meanwhile it measures the health of the load generator and reports progress. */
export async function monitored<T>(
  session: Session,
  phase: MonitoredPhase,
  work: (inFlight: InFlightRequests) => Promise<T>,
): Promise<{ value: T; health: GeneratorHealth }> {
  const monitor = new EventLoopMonitor(session.clock);
  const { recorders, observer = observerOf(session, phase) } = phase;
  const inFlight = new InFlightRequests(session, monitor, { ...phase, snapshots: observer.snapshots });
  const status = (): PhaseStatus => ({
    elapsedMs: inFlight.elapsedMs(),
    sent: sumOf(recorders, ({ sent }) => sent),
    inFlight: inFlight.count,
    totals: recorders.map(({ total }) => total),
  });
  const stopTicking = session.clock.every(TICK_MS, () => observer.tick(status()));
  try {
    const value = await work(inFlight);
    return { value, health: monitor.stop() };
  } finally {
    monitor.stop();
    stopTicking();
    observer.end(status());
  }
}
