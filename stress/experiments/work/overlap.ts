import { at, groupBy } from '../../../base/arrays.js';
import type { WorkCounts } from '../../../database/work.js';
import { bandOf } from '../../population/population.js';
import { middleOf, totalOf } from './measurement.js';
import { byRequest, callsIn, idleWorkOf, type Observations, type RequestWindow, windowsOf } from './observations.js';
import type { RoleStatement } from './windows.js';

// A job or a health check may run the very statement that the requests run. A few requests then seem to run it more
// often than their band does. Replays tell those requests from the ones that really do more.

interface Excess {
  window: RequestWindow;
  usualCalls: number;
}

const MIN_BAND_SIZE = 5;
const USUAL_SHARE = 0.6;
const REPLAYED_REQUESTS = 3;
const TRIES = 4;

/** A band with few or long requests takes its usual number from a lighter band, if the job can explain the rest. */
function excessesOf(windows: RequestWindow[], statement: RoleStatement, callsPerMs: number): Excess[] {
  const ran = windows.filter(({ statements, outcome }) => statements.has(statement) && outcome.error === undefined);
  const bands = [...groupBy(ran, ({ outcome }) => bandOf(outcome.user.events))].sort(([a], [b]) => a - b);
  let usualCalls = Number.POSITIVE_INFINITY;
  return bands.flatMap(([, band]) => {
    const calls = band.map((window) => callsIn(window, statement));
    const least = Math.min(...calls);
    const isSteady =
      band.length >= MIN_BAND_SIZE && calls.filter((count) => count === least).length >= USUAL_SHARE * band.length;
    usualCalls = isSteady ? least : Math.min(usualCalls, least);
    return band.flatMap((window) => {
      const extra = callsIn(window, statement) - usualCalls;
      return extra > 0 && (isSteady || extra <= 3 * callsPerMs * window.durationMs + 1) ? { window, usualCalls } : [];
    });
  });
}

async function returnsToUsual(
  observations: Observations,
  statement: RoleStatement,
  { window, usualCalls }: Excess,
): Promise<boolean> {
  for (let tries = 0; tries < TRIES; tries++) {
    const replay = await observations.replay(window);
    const calls = replay ? callsIn(replay, statement) : 0;
    if (calls <= usualCalls) return calls === usualCalls;
  }
  return false;
}

/** The work of one call by the job. If the job never ran in idle time, a typical call by a request stands for it. */
function callOfJob(observations: Observations, statement: RoleStatement): WorkCounts {
  const idle = idleWorkOf(observations, statement);
  const samples =
    idle.calls > 0
      ? [idle]
      : windowsOf(observations, 'first').flatMap(({ statements }) => statements.get(statement) ?? []);
  const perCall = (name: keyof WorkCounts): number => middleOf(samples.map((counts) => counts[name] / counts.calls));
  return { calls: 1, rows: perCall('rows'), pages: perCall('pages'), timeMs: perCall('timeMs') };
}

/** Subtracts the calls that other clients made. Returns the windows whose rows and pages are now estimates. */
export async function removeOverlap(observations: Observations, statement: RoleStatement): Promise<RequestWindow[]> {
  const { callsPerMs } = idleWorkOf(observations, statement);
  const excesses = byRequest(windowsOf(observations, 'first'))
    .flatMap((windows) => excessesOf(windows, statement, callsPerMs))
    .sort((a, b) => a.window.durationMs - b.window.durationMs);
  for (let place = 0; place < Math.min(REPLAYED_REQUESTS, excesses.length); place++)
    if (!(await returnsToUsual(observations, statement, at(excesses, place)))) return [];

  const call = callOfJob(observations, statement);
  for (const { window, usualCalls } of excesses) {
    const counts = totalOf([window.statements.get(statement) ?? []].flat());
    const without = (name: keyof WorkCounts): number =>
      Math.max(0, counts[name] - (counts.calls - usualCalls) * call[name]);
    window.statements.set(statement, {
      calls: usualCalls,
      rows: Math.round(without('rows')),
      pages: Math.round(without('pages')),
      timeMs: without('timeMs'),
    });
  }
  return excesses.map(({ window }) => window);
}
