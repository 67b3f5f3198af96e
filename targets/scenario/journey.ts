import { badInput, CliffgateError, messageOf } from '../../base/errors.js';
import type { User } from '../../schemas/population.js';
import { excerpt } from '../http/requests/exchange-text.js';
import type { Reply, RequestContext } from '../reply.js';
import type { ScenarioContext } from './context.js';
import type { ScenarioRequest, VirtualUser } from './define.js';
import { type JourneyState, JourneyStopped, Steps } from './steps.js';

/** One journey of one virtual user. It runs the scenario's code, keeps the time and remembers the first failure. */
export class Journey implements JourneyState {
  failure: JourneyState['failure'];
  interrupted = false;
  unsent = false;
  private readonly startedAt = performance.now();
  private readonly state = {};
  private readonly steps: Steps;
  private readonly paused = { depth: 0, sinceAt: 0, ms: 0 };
  private over = false;

  constructor(
    private readonly scenario: ScenarioContext,
    private readonly user: User,
    private readonly context: RequestContext,
  ) {
    this.steps = new Steps(this, scenario, user, context);
  }

  /**
   * Runs a task or hook of the scenario, and never throws. If `closing` is set, the code may still make requests after
   * an interruption.
   */
  async attempt<T>(
    code: (vu: VirtualUser<Record<string, unknown>, unknown>) => T,
    closing = false,
  ): Promise<Awaited<T> | undefined> {
    let timer: NodeJS.Timeout | undefined;
    let late = false;
    const timeout = new Promise<undefined>((resolve) => {
      timer = setTimeout(() => {
        late = true;
        this.failure ??= { error: 'task timeout', detail: () => 'A task or hook took longer than taskTimeoutMs.' };
        resolve(undefined);
      }, this.scenario.taskTimeoutMs);
    });
    const mayContinue = (): boolean => {
      const stopped = !closing && !this.context.isProbe && this.context.signal?.aborted === true;
      this.interrupted ||= stopped;
      return !late && !this.over && !stopped;
    };
    try {
      return await Promise.race([code(this.virtualUser(mayContinue)), timeout]);
    } catch (error) {
      this.fail(error);
      return undefined;
    } finally {
      clearTimeout(timer);
    }
  }

  fail(error: unknown): void {
    if (error instanceof JourneyStopped) return;
    const location = this.scenario.locationOf(error);
    const message = error instanceof CliffgateError ? `${error.message} ${error.hint}` : messageOf(error);
    const secrets = () =>
      this.steps.responses.reduce(
        (all, { sent, headers }) => all.with(sent, headers, [this.user.id]),
        this.scenario.caller.secrets,
      );
    if (error instanceof CliffgateError && error.kind === 'input')
      this.scenario.usageError ??= badInput(
        `${location ?? 'The scenario'}: ${excerpt(error.message, secrets())}`,
        error.hint,
      );
    this.failure ??= {
      error: location ? `exception at ${location}` : 'exception',
      detail: () => excerpt(message, secrets()).replace(/\s+/g, ' '),
    };
  }

  async excludeFromLatency<T>(waiting: Promise<T>): Promise<T> {
    const { paused } = this;
    if (paused.depth++ === 0) paused.sinceAt = performance.now();
    try {
      return await waiting;
    } finally {
      if (--paused.depth === 0) paused.ms += performance.now() - paused.sinceAt;
    }
  }

  /** Ends the journey. It first waits for any request that the scenario's code did not await. */
  async end(): Promise<Reply> {
    this.over = true;
    await this.steps.end();
    return {
      ...this.failure,
      answered: true,
      latencyMs: this.clockMs(),
      lagMs: this.steps.lagMs,
      abandoned: this.interrupted && !this.failure,
      unsent: this.unsent && !this.failure,
    };
  }

  private clockMs(): number {
    return performance.now() - this.startedAt - this.paused.ms;
  }

  private virtualUser(mayContinue: () => boolean): VirtualUser<Record<string, unknown>, unknown> {
    const { scenario, user } = this;
    const resolved = (name: string, request: ScenarioRequest): ReturnType<ScenarioContext['address']> => {
      if (!mayContinue()) throw new JourneyStopped('The journey is over.');
      scenario.claim(name, 'request');
      return scenario.address(request, user);
    };
    return {
      get user() {
        return scenario.read(user);
      },
      state: this.state,
      shared: scenario.shared,
      request: (name, request) => this.steps.request(name, request, resolved(name, request)),
      stream: (name, request, content) => this.steps.stream(name, request, resolved(name, request), content),
      transaction: (name, steps) => {
        scenario.claim(name, 'transaction');
        return this.transaction(name, steps);
      },
      value: <T>(name: string) => scenario.placeholders.next(name) as T,
      cookie: (name) => this.steps.cookies.named(name),
    };
  }

  private async transaction<T>(name: string, steps: () => Promise<T>): Promise<T> {
    const end = this.context.startStep(name, 'transaction', this.user);
    const fromMs = this.clockMs();
    const lagBeforeMs = this.steps.lagMs;
    const before = this.failure;
    let threw = false;
    try {
      return await steps();
    } catch (error) {
      threw = true;
      this.fail(error);
      throw error;
    } finally {
      const error = threw || this.failure !== before ? this.failure?.error : undefined;
      const latencyMs = this.clockMs() - fromMs;
      end({
        error,
        answered: true,
        latencyMs,
        lagMs: this.steps.lagMs - lagBeforeMs,
        abandoned: threw && error === undefined,
      });
    }
  }
}
