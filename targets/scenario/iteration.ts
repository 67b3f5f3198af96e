import { setTimeout } from 'node:timers/promises';
import { at } from '../../base/arrays.js';
import { DAY_MS } from '../../base/quantities.js';
import { type Random, weightedIndex } from '../../values/random.js';
import type { Reply, RequestContext } from '../reply.js';
import type { ScenarioTask, UserType, VirtualUser } from './define.js';
import type { Journey } from './journey.js';

type AnyUserType = UserType<Record<string, unknown>, unknown>;

function* tasksOf(
  { sequence, tasks = [], picks = 1 }: AnyUserType,
  isProbe: boolean,
  random: Random,
): Iterable<ScenarioTask<Record<string, unknown>, unknown>> {
  if (sequence || isProbe) return yield* sequence ?? tasks.map(({ run }) => run);
  const pick = weightedIndex(tasks.length, (index) => at(tasks, index).weight ?? 1);
  for (let picked = 0; picked < picks; picked++) yield at(tasks, pick(random())).run;
}

function thinkMsOf(
  { thinkMs = 0 }: AnyUserType,
  vu: VirtualUser<Record<string, unknown>, unknown>,
  random: Random,
): number {
  if (typeof thinkMs !== 'function')
    return Array.isArray(thinkMs) ? thinkMs[0] + random() * (thinkMs[1] - thinkMs[0]) : thinkMs;
  const ms = thinkMs(vu);
  if (ms >= 0 && ms <= DAY_MS) return ms;
  throw new Error('thinkMs must return a number of milliseconds.');
}

/** Runs one journey: the start hook, the tasks and the stop hook. After a failure, the remaining tasks are skipped. */
export async function runIteration(
  journey: Journey,
  type: AnyUserType,
  context: RequestContext,
  random: Random,
): Promise<Reply> {
  const { signal } = context;
  async function think(): Promise<void> {
    const ms = context.isProbe || !type.thinkMs ? 0 : await journey.attempt((vu) => thinkMsOf(type, vu, random));
    if (ms) await journey.excludeFromLatency(setTimeout(ms, undefined, { signal }).catch(() => {}));
  }

  if (type.start) await journey.attempt(type.start);
  // A user whose start hook failed pauses too. Otherwise a failing service would get far more load than a working one.
  if (journey.failure) await think();
  for (const task of tasksOf(type, context.isProbe, random)) {
    journey.interrupted ||= !context.isProbe && signal?.aborted === true;
    if (journey.failure || journey.interrupted) break;
    await journey.attempt(task);
    await think();
  }
  if (type.stop) await journey.attempt(type.stop, true);
  const reply = await journey.end();
  // This yields to the event loop. Otherwise journeys that make no request would block timers and signals.
  await new Promise(setImmediate);
  return reply;
}
