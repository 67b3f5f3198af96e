import { basename } from 'node:path';
import { at } from '../../base/arrays.js';
import { badInput, unavailable } from '../../base/errors.js';
import type { User } from '../../schemas/population.js';
import type { Warning } from '../../schemas/result.js';
import type { TargetSpec } from '../../schemas/target.js';
import { randomOf, weightedIndex } from '../../values/random.js';
import type { Reviewing, Sharding } from '../capabilities.js';
import type { CallerTotals } from '../http/requests/caller.js';
import { httpTimeoutMs } from '../http/timeout.js';
import type { Reply, RequestContext } from '../reply.js';
import { slowestOf } from '../slowest.js';
import { NO_USER, type Target, type TargetType } from '../target.js';
import { ScenarioContext } from './context.js';
import { runIteration } from './iteration.js';
import { Journey } from './journey.js';
import { type LoadedScenario, loadScenario } from './source.js';
import { catchUncaughtErrors } from './uncaught-errors.js';

function wordsOn({ error, detail }: Reply): string {
  return [error, detail?.()].filter(Boolean).join(': ').replace(/\.?$/, '.');
}

/** Each request of this target is one virtual user's whole journey. */
function scenarioTarget(path: string, spec: TargetSpec, timeoutMs: number, seed: number): Target {
  const stage = new ScenarioContext(path, spec, timeoutMs, seed);
  // Tasks draw in the order in which replies come. Types draw apart from them, so that the seed alone fixes their mix.
  const [random, typeRandom] = [randomOf(seed, 'scenario'), randomOf(seed, 'types')];
  const strays: unknown[] = [];
  let scenario: LoadedScenario = { users: {} };
  let types: [string, LoadedScenario['users'][string]][] = [];
  let pick = (_: number): number => 0;
  let tearDown: (() => Promise<Warning[]>) | undefined;
  let release = (): void => {};
  let ignoresUser = false;
  /** Its setup and teardown are another thread's. */
  let isCopy = false;

  async function journeyOf(index: number, user: User, turn: RequestContext): Promise<Reply> {
    const [name, type] = at(types, index);
    const journey = new Journey(stage, user, turn);
    const reply = await runIteration(journey, type, turn, random);
    // Whose it was cannot be known, so it is charged to the next journey that ends well.
    if (strays.length > 0 && !reply.error) journey.fail(strays.shift());
    return { ...reply, ...journey.failure, name: types.length > 1 ? name : undefined };
  }

  async function hook(code: Parameters<Journey['attempt']>[0], turn: RequestContext): Promise<[unknown, Reply]> {
    const journey = new Journey(stage, NO_USER, turn);
    return [await journey.attempt(code, true), await journey.end()];
  }

  const sharding: Sharding<{ shared: unknown }, CallerTotals> = {
    ...stage.caller.sharding,
    numbering: stage.placeholders,
    exportState() {
      try {
        return { shared: structuredClone(stage.shared) };
      } catch {
        throw badInput(
          "What the scenario's setup returns cannot be copied to other threads.",
          'Return plain data, or leave out --threads.',
        );
      }
    },
    importState({ shared }) {
      [stage.shared, isCopy] = [shared, true];
    },
  };

  async function load(): Promise<void> {
    scenario = await loadScenario(path, stage.caller.secrets);
    types = Object.entries(scenario.users);
    pick = weightedIndex(types.length, (index) => at(types, index)[1].weight ?? 1);
    if (types.length > 1) for (const [name] of types) stage.claim(name, 'journey');
    await stage.load(scenario);
  }

  const review: Reviewing = {
    firstReply({ error }) {
      if (stage.readNobody)
        return badInput(
          'The scenario reads the user, and there are no users.',
          'Run "cliffgate gen", or give --db or --population.',
        );
      ignoresUser = error === undefined && !stage.readUser;
      const problem = stage.caller.diagnose() ?? stage.misuse;
      return (
        problem ??
        (error === undefined && !stage.requested
          ? badInput('The scenario made no request.', 'Call vu.request in its tasks.')
          : undefined)
      );
    },

    async wholeRun() {
      return stage.caller.review((await tearDown?.()) ?? []);
    },
  };

  return {
    describe: () => ({
      noun: 'a scenario',
      summary: { method: 'SCENARIO', url: stage.publicUrl, scenario: basename(path), groupBy: spec.groupBy },
      timeoutMs,
      namesUser: !ignoresUser,
      howToNameUser: 'Use vu.user in its tasks',
      settings: { ...stage.caller.client.settings, scenario: basename(path) },
      columns: [...(scenario.columns ?? []), ...stage.placeholders.columns],
    }),
    async open(turn) {
      await stage.caller.client.open();
      release = catchUncaughtErrors(
        (error) => stage.placeOf(error) !== undefined,
        (error) => strays.length < 1000 && strays.push(error),
      );
      if (isCopy) return;
      tearDown = async () => {
        tearDown = undefined;
        const [, reply] = await hook(({ request }) => scenario.teardown?.({ request, shared: stage.shared }), turn);
        return reply.error
          ? [{ code: 'teardown-failed', message: `The scenario's teardown failed: ${wordsOn(reply)}` }]
          : [];
      };
      const [shared, reply] = await hook(({ request }) => scenario.setup?.({ request }), turn);
      if (reply.error)
        throw (
          stage.misuse ??
          stage.caller.diagnose() ??
          unavailable(`The scenario's setup failed: ${wordsOn(reply)}`, 'See its requests with stress --once.')
        );
      stage.shared = shared;
    },

    send(user, finished, turn) {
      // A journey waits for the service only during its requests, and each of those reports its own reply.
      const resume = turn.aside();
      const done = (reply: Reply): void => {
        resume();
        finished({ ...reply, kind: 'journey', answered: false });
      };
      const tries = types.map(([name], index) => ({
        name,
        send: (ended: typeof done) => void journeyOf(index, user, turn).then(ended),
      }));
      if (turn.probing && tries.length > 1) void slowestOf(tries, 'journey', user, turn).then(done);
      else at(tries, pick(typeRandom())).send(done);
    },

    async close() {
      await tearDown?.();
      release();
      await stage.caller.client.close();
    },
    capabilities: { files: { load }, review, sharding, budget: stage.caller.tokenBudget, journeys: true },
  };
}

export const scenarioTargetType: TargetType = {
  accepts: ({ scenario }) => scenario !== undefined,
  create: (spec, { seed }) => scenarioTarget(spec.scenario ?? '', spec, httpTimeoutMs(spec), seed),
};
