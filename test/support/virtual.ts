import { prepareCliff } from '../../acceptance/commands/cliff.js';
import { prepareGate } from '../../acceptance/commands/gate.js';
import { prepareStress } from '../../acceptance/commands/stress.js';
import { TIMEOUT } from '../../schemas/failures.js';
import { Judge } from '../../targets/http/requests/judge.js';
import { Placeholders } from '../../targets/http/requests/placeholders.js';
import { openTarget } from '../../targets/open.js';
import { VirtualClock } from './virtual-clock.js';

/** A virtual target describes itself as an HTTP target at this address would. Nothing connects to the address. */
const VIRTUAL_ORIGIN = 'http://127.0.0.1:1';
const CURRENT_ORIGIN = 'http://127.0.0.1:2';

/** Gives a response to a judge as the HTTP target does: with its body only if the judge or the phase wants it. */
function judgeBody(judge, { body = {}, status = 200, contentType = 'application/json' }, user, context) {
  const built = { draw: { user }, users: [user] };
  const isSampled = context.shouldReadFeatures(user);
  if (!isSampled && !judge.needsBody(built)) return {};
  const bytes = Buffer.from(typeof body === 'string' ? body : JSON.stringify(body));
  const sent = { method: 'GET', headers: {} };
  const response = { sent, status, headers: { 'content-type': contentType }, chunks: [bytes], bytes: bytes.length };
  return judge.judge(response, built, isSampled && context.keepsAnswers);
}

/**
 * An in-memory service whose behaviour is known. `behave` returns the latency in milliseconds, or
 * `{ latencyMs, error, timingMs, bytes, body, status, contentType }`. A latency beyond the target's timeout becomes a timeout.
 * The body is a text or a JSON value, and the real `Judge` reads it. `behave` is given:
 *
 * - `events`: the user's event count
 * - `first`: whether this is the first request for that user
 * - `number`: 0 for the request that checks the setup, 1 for the next one, and so on
 * - `ms`: the time since request 1
 * - `clock`: the virtual clock
 */
function virtualTarget(description, { expect = {} }, clock, behave, seen) {
  const judge = new Judge(expect, new Placeholders({}, 1));
  const requestedIds = new Set();
  return {
    capabilities: {},
    describe: () => description,
    open: async () => {},
    close: async () => {},
    send(user, done, context) {
      const { id, events } = user;
      const number = seen.length;
      const at = clock.now();
      const request = { id, events, first: !requestedIds.has(id), number, at, ms: number > 1 ? at - seen[1].at : 0 };
      seen.push(request);
      requestedIds.add(id);
      const outcome = behave({ ...request, clock });
      const {
        latencyMs = 1,
        timingMs,
        bytes,
        ...response
      } = typeof outcome === 'number' ? { latencyMs: outcome } : outcome;
      const { error, ...content } = response.error ? response : judgeBody(judge, response, user, context);
      const reply =
        latencyMs > description.timeoutMs
          ? { error: TIMEOUT, answered: false }
          : {
              ...content,
              error,
              timingMs,
              bytes,
              detail: () => response.body ?? '',
              answered: !response.error || error.startsWith('http'),
            };
      void clock.sleep(Math.min(latencyMs, description.timeoutMs)).then(() => done(reply));
    },
  };
}

/**
 * Returns the result, its checks by expression, its phases by name, its warnings by code, and the requests. With
 * `current`, which is a second `behave`, the run compares the two. `machine` has the figures of the virtual machine.
 */
async function runVirtual(prepare, behave, { current, machine, ...options }) {
  const clock = new VirtualClock();
  const seen = [];
  const seenByCurrent = [];
  const environment = {
    clock,
    openTarget(settings) {
      const side = settings.target.url.startsWith(CURRENT_ORIGIN) ? [current, seenByCurrent] : [behave, seen];
      return virtualTarget(openTarget(settings).describe(), settings.target, clock, ...side);
    },
    machineMeter: machine && (() => ({ sample() {}, figures: () => machine })),
  };
  const targetAt = (origin) => ({ url: options.population ? `${origin}/{{user.id}}` : origin, ...options.target });
  const targets = { target: targetAt(VIRTUAL_ORIGIN), against: current && targetAt(CURRENT_ORIGIN) };
  const result = await prepare({ warmupMs: 0, ...options, ...targets }, environment)();
  const by = (items, key) => Object.fromEntries(items.map((item) => [item[key], item]));
  return {
    result,
    checks: by(result.checks, 'expression'),
    phases: by(result.phases, 'name'),
    warnings: by(result.warnings, 'code'),
    outcomes: result.checks.map(({ outcome }) => outcome),
    seen: seen.slice(1),
    seenByCurrent: seenByCurrent.slice(1),
  };
}

export const virtualStress = (behave, options = {}) => runVirtual(prepareStress, behave, options);
export const virtualCliff = (behave, options) => runVirtual(prepareCliff, behave, options);
export const virtualGate = (behave, options) => runVirtual(prepareGate, behave, options);

/** A pool that works on at most `size` requests at once. It returns a request's time in the queue plus its work. */
export function virtualPool(size) {
  const freeAt = Array(size).fill(0);
  return ({ at }, workMs) => {
    const slot = freeAt.indexOf(Math.min(...freeAt));
    freeAt[slot] = Math.max(freeAt[slot], at) + workMs;
    return freeAt[slot] - at;
  };
}
