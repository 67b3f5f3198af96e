import { badInput } from '../../base/errors.js';
import { DAY_MS } from '../../base/quantities.js';
import type { User } from '../../schemas/population.js';
import { NO_TOKEN } from '../http/requests/caller.js';
import { type Judgement, readBody, statusFailure } from '../http/requests/judge.js';
import type { ResponseReader } from '../http/streams/reader.js';
import { Watcher } from '../http/streams/watcher.js';
import type { Answer } from '../http/transport/exchange.js';
import { type HttpRequest, isSuccess } from '../http/transport/transport.js';
import type { Reply, RequestContext } from '../reply.js';
import type { ScenarioContext } from './context.js';
import type { Jar } from './cookies.js';
import type { EventPattern, ScenarioReply, ScenarioRequest, ScenarioStream } from './define.js';
import type { Journey } from './journey.js';
import { encode, replyOf } from './request.js';

/** Unwinds the user's code after something that is already counted. */
export class Unwind extends Error {}

/** A secret in an exception's message is looked for among those of this many requests. */
const REMEMBERED = 10;

type Address = ReturnType<ScenarioContext['address']>;

function requireMs(ms: number, what: string): number {
  if (ms >= 0 && ms <= DAY_MS) return ms;
  throw badInput(`${what} must be a number of milliseconds.`, 'Write it like 5000.');
}

/** The requests and streams of one journey. */
export class Steps {
  readonly jar: Jar;
  readonly answers: Pick<Answer, 'sent' | 'headers'>[] = [];
  /** The generator's, on all of them. */
  lagMs = 0;
  private readonly pending = new Set<Promise<unknown>>();
  private readonly watchers = new Set<Watcher>();
  private over = false;

  constructor(
    private readonly journey: Journey,
    private readonly stage: ScenarioContext,
    private readonly user: User,
    private readonly turn: RequestContext,
  ) {
    this.jar = stage.newJar();
  }

  request<Json>(name: string, request: ScenarioRequest, to: Address): Promise<ScenarioReply<Json>> {
    let completion: ReturnType<ScenarioContext['completionFor']>;
    const performed = this.perform(name, request, to, (wire) => {
      completion = this.stage.completionFor(request, wire);
      return completion;
    });
    return this.track(performed.then(({ answer, body }) => replyOf<Json>(answer, body, completion?.text)));
  }

  stream(name: string, request: ScenarioRequest, to: Address, content?: EventPattern): Promise<ScenarioStream> {
    let onOpened = (): void => {};
    const opened = new Promise<void>((resolve) => {
      onOpened = resolve;
    });
    const watcher = new Watcher(to.rules.timeoutMs, content, async () => {
      if (!(await watcher.opened())) return;
      this.watchers.add(watcher);
      if (this.over) watcher.close();
      onOpened();
    });
    const wire = { ...to.wire, headers: { accept: 'text/event-stream', ...to.wire.headers } };
    const finished = this.track(this.perform(name, request, { ...to, wire }, () => watcher));
    const got = async <T>(waiting: Promise<T | undefined>): Promise<T> => {
      const value = await waiting;
      if (value !== undefined) return value;
      await finished;
      throw new Error(`The stream ${name} is closed.`);
    };
    const stream: ScenarioStream = {
      waitFor: ({ withinMs, ...pattern } = {}) =>
        got(watcher.waitFor(pattern, withinMs === undefined ? undefined : requireMs(withinMs, 'withinMs'))),
      hold: async (ms) => {
        await got(this.journey.setAside(watcher.hold(requireMs(ms, 'The time to hold'))));
        if (this.turn.signal?.aborted && !this.turn.probing) await stream.close();
      },
      async end() {
        await watcher.end();
        await finished;
      },
      async close() {
        watcher.close();
        await finished;
      },
    };
    return this.track(Promise.race([opened, finished]).then(() => stream));
  }

  /** Closes the streams that are open, and awaits the requests that the user's code did not. */
  async end(): Promise<void> {
    this.over = true;
    for (const watcher of this.watchers) watcher.close();
    await Promise.allSettled(this.pending);
  }

  private track<T>(work: Promise<T>): Promise<T> {
    const ended = (): boolean => this.pending.delete(work);
    this.pending.add(work);
    work.then(ended, ended);
    return work;
  }

  /** Makes and records one request. It throws if that fails, or is not counted. */
  private async perform(
    name: string,
    request: ScenarioRequest,
    to: Address,
    readerFor: (wire: HttpRequest) => ResponseReader | undefined,
  ): Promise<{ answer: Answer; body: string }> {
    const { journey, turn, user } = this;
    const { body, contentType } = await encode(request.body);
    const wire = {
      ...to.wire,
      body,
      headers: { ...(contentType ? { 'content-type': contentType } : {}), ...to.wire.headers },
    };
    const rules = { ...to.rules, cookies: this.jar, redirects: request.redirects ?? to.rules.redirects };
    const reader = readerFor(wire);
    const wantsBody = reader?.body === undefined;
    let result: { answer: Answer; body: string } | undefined;
    const judge = (answer: Answer): Judgement => {
      this.answers.push({ sent: answer.sent, headers: answer.headers });
      if (this.answers.length > REMEMBERED) this.answers.splice(1, 1);
      const read =
        statusFailure(answer, request.status === undefined ? undefined : [request.status].flat()) ??
        (wantsBody || !isSuccess(answer.status) ? readBody(answer) : { text: '' });
      if ('error' in read) return read;
      result = { answer, body: read.text };
      return {};
    };
    const renewal = rules.auth?.renewal?.();
    const signed = renewal === undefined || (await journey.setAside(renewal));
    const end = turn.step(name, 'request', user);
    const label = `${name} (${wire.method} ${wire.origin})`;
    const call = { name, label, wire, rules, wantsBody, reader, judge, shown: () => [user.id] };
    const reply = signed ? await new Promise<Reply>((done) => this.stage.caller.call(call, turn, done)) : NO_TOKEN;
    this.lagMs += end(reply);
    if (result && !reply.abandoned) return result;
    journey.unsent ||= reply.unsent === true;
    if (reply.abandoned) journey.interrupted = true;
    else journey.failure ??= { error: reply.error };
    throw new Unwind(`The request ${name} failed: ${reply.error ?? 'the run has stopped'}.`);
  }
}
