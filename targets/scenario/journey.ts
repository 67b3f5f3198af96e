import { badInput, CliffgateError, messageOf } from '../../base/errors.js';
import type { User } from '../../schemas/population.js';
import { excerpt } from '../http/requests/caller.js';
import type { Reply, RequestContext } from '../reply.js';
import type { ScenarioContext } from './context.js';
import type { ScenarioRequest, VirtualUser } from './define.js';
import { Steps, Unwind } from './steps.js';

/** One virtual user: its clock and its first failure. */
export class Journey {
  failure: Pick<Reply, 'error' | 'detail'> | undefined;
  /** A task was cut short because the run was interrupted. */
  interrupted = false;
  /** Or because a limit of this machine kept a request from being sent. */
  unsent = false;
  private readonly startedAt = performance.now();
  private readonly state = {};
  private readonly steps: Steps;
  private readonly aside = { depth: 0, sinceAt: 0, ms: 0 };
  private over = false;

  constructor(
    private readonly stage: ScenarioContext,
    private readonly user: User,
    private readonly turn: RequestContext,
  ) {
    this.steps = new Steps(this, stage, user, turn);
  }

  /** Runs the user's code, and never throws. Code that is `closing` may still make requests after an interruption. */
  async attempt<T>(
    code: (vu: VirtualUser<Record<string, unknown>, unknown>) => T,
    closing = false,
  ): Promise<Awaited<T> | undefined> {
    let timer: NodeJS.Timeout | undefined;
    let late = false;
    const timeout = new Promise<undefined>((resolve) => {
      timer = setTimeout(() => {
        late = true;
        this.failure ??= { error: 'task timeout', detail: () => 'A task or hook outlasted taskTimeoutMs.' };
        resolve(undefined);
      }, this.stage.taskTimeoutMs);
    });
    const mayGoOn = (): boolean => {
      const stopped = !closing && !this.turn.probing && this.turn.signal?.aborted === true;
      this.interrupted ||= stopped;
      return !late && !this.over && !stopped;
    };
    try {
      return await Promise.race([code(this.virtualUser(mayGoOn)), timeout]);
    } catch (error) {
      this.fail(error);
      return undefined;
    } finally {
      clearTimeout(timer);
    }
  }

  fail(error: unknown): void {
    if (error instanceof Unwind) return;
    const place = this.stage.placeOf(error);
    const message = error instanceof CliffgateError ? `${error.message} ${error.hint}` : messageOf(error);
    const secrets = () =>
      this.steps.answers.reduce(
        (all, { sent, headers }) => all.with(sent, headers, [this.user.id]),
        this.stage.caller.secrets,
      );
    if (error instanceof CliffgateError && error.kind === 'input')
      this.stage.misuse ??= badInput(`${place ?? 'The scenario'}: ${excerpt(error.message, secrets())}`, error.hint);
    this.failure ??= {
      error: place ? `exception at ${place}` : 'exception',
      detail: () => excerpt(message, secrets()).replace(/\s+/g, ' '),
    };
  }

  /** Waits for something that is not the service's doing, with the clock stopped. */
  async setAside<T>(waiting: Promise<T>): Promise<T> {
    const { aside } = this;
    if (aside.depth++ === 0) aside.sinceAt = performance.now();
    try {
      return await waiting;
    } finally {
      if (--aside.depth === 0) aside.ms += performance.now() - aside.sinceAt;
    }
  }

  /** Requests that the user's code did not await are awaited here. */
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
    return performance.now() - this.startedAt - this.aside.ms;
  }

  private virtualUser(mayGoOn: () => boolean): VirtualUser<Record<string, unknown>, unknown> {
    const { stage, user } = this;
    const addressed = (name: string, request: ScenarioRequest): ReturnType<ScenarioContext['address']> => {
      if (!mayGoOn()) throw new Unwind('The journey is over.');
      stage.claim(name, 'request');
      return stage.address(request, user);
    };
    return {
      get user() {
        return stage.read(user);
      },
      state: this.state,
      shared: stage.shared,
      request: (name, request) => this.steps.request(name, request, addressed(name, request)),
      stream: (name, request, content) => this.steps.stream(name, request, addressed(name, request), content),
      transaction: (name, steps) => {
        stage.claim(name, 'transaction');
        return this.transaction(name, steps);
      },
      value: <T>(name: string) => stage.placeholders.next(name) as T,
      cookie: (name) => this.steps.jar.named(name),
    };
  }

  private async transaction<T>(name: string, steps: () => Promise<T>): Promise<T> {
    const end = this.turn.step(name, 'transaction', this.user);
    const [fromMs, lagBeforeMs, before] = [this.clockMs(), this.steps.lagMs, this.failure];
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
