import { basename } from 'node:path';
import { at } from '../../base/arrays.js';
import { badInput, unavailable } from '../../base/errors.js';
import type { User } from '../../schemas/population.js';
import type { Warning } from '../../schemas/result.js';
import type { TargetSpec } from '../../schemas/target.js';
import { type Random, randomOf, weightedIndex } from '../../values/random.js';
import type { Capabilities, Sharding } from '../capabilities.js';
import type { CallerTotals } from '../http/requests/caller.js';
import { httpTimeoutMs } from '../http/timeout.js';
import type { Reply, RequestContext } from '../reply.js';
import { slowestOf } from '../slowest.js';
import { NO_USER, type Target, type TargetDescription, type TargetType } from '../target.js';
import { ScenarioContext } from './context.js';
import { runIteration } from './iteration.js';
import { Journey } from './journey.js';
import { type LoadedScenario, loadScenario } from './source.js';
import { catchUncaughtErrors } from './uncaught-errors.js';

const MAX_UNCAUGHT_ERRORS = 1000;

type Hook = Parameters<Journey['attempt']>[0];

function failureText({ error, detail }: Reply): string {
  return [error, detail?.()].filter(Boolean).join(': ').replace(/\.?$/, '.');
}

/** Runs a scenario file. Each `send` is the whole journey of one virtual user. */
class ScenarioTarget implements Target {
  readonly capabilities: Capabilities;
  private readonly scenario: ScenarioContext;
  // Tasks draw random numbers in the order in which responses arrive. User types have a stream of their own, so that
  // the seed alone fixes the mix of types.
  private readonly taskRandom: Random;
  private readonly typeRandom: Random;
  private readonly uncaughtErrors: unknown[] = [];
  private definition: LoadedScenario = { users: {} };
  private userTypes: [name: string, type: LoadedScenario['users'][string]][] = [];
  private pickType: (uniform: number) => number = () => 0;
  private stopCatchingErrors: (() => void) | undefined;
  /** It is set just before the setup hook runs, and cleared when the teardown hook runs. */
  private teardownContext: RequestContext | undefined;
  private ignoresUser = false;
  /** A copy on another thread runs neither setup nor teardown, because the original does. */
  private isCopy = false;

  constructor(
    private readonly path: string,
    private readonly spec: TargetSpec,
    private readonly timeoutMs: number,
    seed: number,
  ) {
    this.scenario = new ScenarioContext(path, spec, timeoutMs, seed);
    this.taskRandom = randomOf(seed, 'scenario');
    this.typeRandom = randomOf(seed, 'types');
    this.capabilities = {
      files: { load: () => this.loadFiles() },
      review: {
        firstReply: (reply) => this.reviewFirstJourney(reply),
        wholeRun: async () =>
          this.scenario.caller.review([...(await this.tearDown()), ...this.scenario.placeholders.warnings()]),
      },
      sharding: this.sharding(),
      budget: this.scenario.caller.tokenBudget,
      journeys: true,
    };
  }

  describe(): TargetDescription {
    const { publicUrl, caller, placeholders } = this.scenario;
    const file = basename(this.path);
    return {
      noun: 'a scenario',
      summary: { method: 'SCENARIO', url: publicUrl, scenario: file, groupBy: this.spec.groupBy },
      timeoutMs: this.timeoutMs,
      namesUser: !this.ignoresUser,
      howToNameUser: 'Use vu.user in its tasks',
      settings: { ...caller.client.settings, scenario: file },
      columns: [...(this.definition.columns ?? []), ...placeholders.columns],
    };
  }

  async open(context: RequestContext): Promise<void> {
    await this.scenario.caller.client.open();
    this.stopCatchingErrors = catchUncaughtErrors(
      (error) => this.scenario.locationOf(error) !== undefined,
      (error) => this.uncaughtErrors.length < MAX_UNCAUGHT_ERRORS && this.uncaughtErrors.push(error),
    );
    if (!this.isCopy) await this.setUp(context);
  }

  send(user: User, done: (reply: Reply) => void, context: RequestContext): void {
    // A journey waits for the service only during its requests, and each of those reports its own wait.
    const resume = context.pauseWaiting();
    // The caller may still count the previous journey as waiting until `send` returns. The scenario's code starts
    // only after that, so that its running time cannot look like a stall to other threads.
    queueMicrotask(async () => {
      const reply = await this.runJourneys(user, context);
      resume();
      done({ ...reply, kind: 'journey', answered: false });
    });
  }

  async close(): Promise<void> {
    await this.tearDown();
    this.stopCatchingErrors?.();
    await this.scenario.caller.client.close();
  }

  private async loadFiles(): Promise<void> {
    this.definition = await loadScenario(this.path, this.scenario.caller.secrets);
    const userTypes = Object.entries(this.definition.users);
    this.userTypes = userTypes;
    this.pickType = weightedIndex(userTypes.length, (index) => at(userTypes, index)[1].weight ?? 1);
    if (userTypes.length > 1) for (const [name] of userTypes) this.scenario.claim(name, 'journey');
    await this.scenario.load(this.definition);
  }

  /** Runs one journey of a random type. A probe runs one journey of each type. */
  private async runJourneys(user: User, context: RequestContext): Promise<Reply> {
    if (!context.isProbe || this.userTypes.length === 1)
      return this.runJourney(this.pickType(this.typeRandom()), user, context);
    const attempts = this.userTypes.map(([name], index) => ({
      name,
      send: (ended: (reply: Reply) => void) => void this.runJourney(index, user, context).then(ended),
    }));
    return slowestOf(attempts, 'journey', user, context);
  }

  private async runJourney(typeIndex: number, user: User, context: RequestContext): Promise<Reply> {
    const [name, type] = at(this.userTypes, typeIndex);
    const journey = new Journey(this.scenario, user, context);
    const reply = await runIteration(journey, type, context, this.taskRandom);
    // There is no way to know which journey caused an uncaught error, so it fails the next journey that succeeds.
    if (this.uncaughtErrors.length > 0 && !reply.error) journey.fail(this.uncaughtErrors.shift());
    return { ...reply, ...journey.failure, name: this.userTypes.length > 1 ? name : undefined };
  }

  private async runHook(hook: Hook, context: RequestContext): Promise<{ returned: unknown; reply: Reply }> {
    const journey = new Journey(this.scenario, NO_USER, context);
    const returned = await journey.attempt(hook, true);
    return { returned, reply: await journey.end() };
  }

  private async setUp(context: RequestContext): Promise<void> {
    const { scenario, definition } = this;
    this.teardownContext = context;
    const { returned, reply } = await this.runHook(({ request }) => definition.setup?.({ request }), context);
    if (reply.error)
      throw (
        scenario.usageError ??
        scenario.caller.diagnose() ??
        unavailable(`The scenario's setup failed: ${failureText(reply)}`, 'See its requests with stress --once.')
      );
    scenario.shared = returned;
  }

  /** Runs the teardown hook, at most once. Returns a warning if it fails. */
  private async tearDown(): Promise<Warning[]> {
    const { teardownContext: context, scenario, definition } = this;
    if (!context) return [];
    this.teardownContext = undefined;
    const teardown: Hook = ({ request }) => definition.teardown?.({ request, shared: scenario.shared });
    const { reply } = await this.runHook(teardown, context);
    if (!reply.error) return [];
    return [{ code: 'teardown-failed', message: `The scenario's teardown failed: ${failureText(reply)}` }];
  }

  /** Notes whether the scenario reads its user, and returns an error if the run is set up wrongly. */
  private reviewFirstJourney({ error }: Reply): Error | undefined {
    const { scenario } = this;
    if (scenario.readMissingUser)
      return badInput(
        'The scenario reads the user, but there are no users.',
        'Run "cliffgate gen", or give --db or --population.',
      );
    this.ignoresUser = error === undefined && !scenario.readUser;
    const problem = scenario.caller.diagnose() ?? scenario.usageError;
    if (problem || error !== undefined || scenario.requested) return problem;
    return badInput('The scenario made no request.', 'Call vu.request in its tasks.');
  }

  /** A copy is given what the setup hook returned. */
  private sharding(): Sharding<{ shared: unknown }, CallerTotals> {
    const { scenario } = this;
    return {
      ...scenario.caller.sharding,
      numbering: scenario.placeholders,
      exportState() {
        try {
          return { shared: structuredClone(scenario.shared) };
        } catch {
          throw badInput(
            "What the scenario's setup returns cannot be copied to other threads.",
            'Return plain data, or leave out --threads.',
          );
        }
      },
      importState: ({ shared }) => {
        scenario.shared = shared;
        this.isCopy = true;
      },
    };
  }
}

export const scenarioTargetType: TargetType = {
  accepts: ({ scenario }) => scenario !== undefined,
  create: (spec, { seed }) => new ScenarioTarget(spec.scenario ?? '', spec, httpTimeoutMs(spec), seed),
};
