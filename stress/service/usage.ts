import { availableParallelism } from 'node:os';
import { at, firstIndex } from '../../base/arrays.js';
import { rounded } from '../../base/quantiles.js';
import type { ServiceResult } from '../../schemas/result.js';
import type { PhaseRun } from '../load/session.js';
import { HAS_PROC } from '../processes/proc.js';
import type { ServiceReading, ServiceReport } from './messages.js';

type PhaseUsage = ServiceResult['phases'][number];

const MAX_POINTS = 200;
/** CPU time is counted in steps of 10 ms, so a shorter period gives a rough share. */
const MIN_PERIOD_MS = 400;
/** A thread or a machine that is busy for this share of the time has no CPU to spare. */
const BUSY_SHARE = 0.9;
/** The machine is short of cores if this many threads wait for one on average, or this many while one is always busy. */
const WAITING_THREADS = { ofAny: 1, besideBusy: 0.4 };

/** Returns the value that a figure had at a time on this process's clock. It interpolates between two readings. */
function valueAt(readings: ServiceReading[], name: keyof ServiceReading, atMs: number): number {
  const time = performance.timeOrigin + atMs;
  const next = firstIndex(0, readings.length - 1, (index) => at(readings, index).at >= time);
  const before = at(readings, Math.max(0, next - 1));
  const after = at(readings, next);
  const share = after.at > before.at ? Math.min(1, (time - before.at) / (after.at - before.at)) : 1;
  return before[name] + share * (after[name] - before[name]);
}

function usageIn(
  { name, health, durationMs, blocks }: PhaseRun,
  readings: ServiceReading[],
  originAt: number,
): PhaseUsage {
  const endedAt = health.startedAt + (blocks?.wallMs ?? durationMs);
  // Between its blocks the service is idle, so all the CPU time of the phase belongs to the blocks.
  const activeMs = blocks?.activeMs ?? durationMs;
  const shareOf = (figure: keyof ServiceReading): number =>
    (valueAt(readings, figure, endedAt) - valueAt(readings, figure, health.startedAt)) / activeMs;
  const memoryBytes = Math.round(valueAt(readings, 'memoryBytes', endedAt));
  const common = {
    name,
    fromMs: Math.round(health.startedAt - originAt),
    toMs: Math.round(endedAt - originAt),
    memoryBytes,
  };
  if (!HAS_PROC || activeMs < MIN_PERIOD_MS) return { ...common, cores: null };
  const cores = shareOf('cpuMs');
  const isThreadBusy = shareOf('busiestThreadMs') >= BUSY_SHARE;
  const isMachineBusy =
    cores >= BUSY_SHARE * availableParallelism() ||
    shareOf('waitingMs') >= WAITING_THREADS[isThreadBusy ? 'besideBusy' : 'ofAny'];
  const outOfCpu = isMachineBusy ? 'machine' : isThreadBusy ? 'thread' : undefined;
  return { ...common, cores: rounded(cores), outOfCpu };
}

/** Each point has the highest memory of its period, so that the chart keeps the peaks. */
function timelineOf(readings: ServiceReading[], originAt: number): ServiceResult['timeline'] {
  const periodMs = Math.max(MIN_PERIOD_MS, (at(readings, readings.length - 1).at - at(readings, 0).at) / MAX_POINTS);
  const points: ServiceResult['timeline'] = [];
  let start = at(readings, 0);
  let memoryBytes = 0;
  for (const reading of readings) {
    memoryBytes = Math.max(memoryBytes, reading.memoryBytes);
    if (reading.at - start.at < periodMs) continue;
    const cores = HAS_PROC ? rounded((reading.cpuMs - start.cpuMs) / (reading.at - start.at)) : null;
    points.push({ atMs: Math.round(reading.at - performance.timeOrigin - originAt), memoryBytes, cores });
    start = reading;
    memoryBytes = 0;
  }
  return points;
}

/** Turns the readings of a service into figures for the run and for each phase of load. */
export function describeUsage(
  report: ServiceReport | undefined,
  phases: PhaseRun[],
  originAt: number,
): Omit<ServiceResult, 'startupMs' | 'isListener'> {
  if (!report?.readings.length) return { peakMemoryBytes: null, exit: report?.exit, phases: [], timeline: [] };
  const { readings, peakMemoryBytes, exit } = report;
  const lastAt = at(readings, readings.length - 1).at - performance.timeOrigin;
  const loads = phases.filter(
    ({ interleaved, isBrief, health }) => !interleaved && !isBrief && health.startedAt < lastAt,
  );
  // Of two phases that run at the same time, the first stands for both.
  const apart = loads.filter(({ health }, index) => {
    const before = loads[index - 1];
    return !before || health.startedAt > before.health.startedAt + before.durationMs / 2;
  });
  return {
    peakMemoryBytes,
    exit,
    phases: apart.map((phase) => usageIn(phase, readings, originAt)),
    timeline: timelineOf(readings, originAt),
  };
}
