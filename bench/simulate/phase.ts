import type { JudgedCheck } from '../../acceptance/checks/judge.js';
import { judgeLoad } from '../../acceptance/checks/load.js';
import { parseCheck } from '../../acceptance/checks/parse.js';
import type { PhaseRun } from '../../stress/load/session.js';
import { Recorder } from '../../stress/metrics/recorder.js';
import type { Sample } from '../../stress/metrics/sample.js';

export type SimulatedSample = Pick<Sample, 'atMs' | 'latencyMs'> & Partial<Sample>;

/** Builds a phase with the real recorder, from simulated samples and an idle load generator. */
export function phaseOf(durationMs: number, samples: Iterable<SimulatedSample>): PhaseRun {
  const recorder = new Recorder(durationMs);
  for (const sample of samples) recorder.record({ sendLagMs: 0, lagMs: 0, events: 1, ...sample });
  const health = { startedAt: 0, cpuShare: 0, loopShare: 0, loopDelayMaxMs: 0 };
  return {
    name: 'main',
    load: { rate: (1000 * recorder.scheduled) / durationMs },
    steady: true,
    durationMs,
    recorder,
    health,
  };
}

export function judge(expression: string, phase: PhaseRun): JudgedCheck {
  return judgeLoad(parseCheck(expression), phase, { timeoutMs: 10_000, stallDecided: false });
}
