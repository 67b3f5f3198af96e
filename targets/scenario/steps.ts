import { badInput } from '../../base/errors.js';
import { DAY_MS } from '../../base/quantities.js';
import type { User } from '../../schemas/population.js';
import { NO_TOKEN } from '../http/requests/caller.js';
import { brokenJson, type Judgement, readBody, statusFailure } from '../http/requests/judge.js';
import { EventStream } from '../http/streams/event-stream.js';
import type { ResponseReader } from '../http/streams/reader.js';
import type { HttpResponse } from '../http/transport/exchange.js';
import { type HttpRequest, isSuccess } from '../http/transport/transport.js';
import type { Reply, RequestContext } from '../reply.js';
import type { ScenarioContext } from './context.js';
import type { UserCookies } from './cookies.js';
import type { EventPattern, ScenarioReply, ScenarioRequest, ScenarioStream } from './define.js';
import { encode, replyOf } from './request.js';

/** This error stops the scenario's code after a failure or an interruption that has already been recorded. */
export class JourneyStopped extends Error {}

/** The number of requests that are remembered, so that their secrets can be hidden in the message of an exception. */
const REMEMBERED_REQUESTS = 10;

type ResolvedRequest = ReturnType<ScenarioContext['address']>;

/** The parts of a journey that its requests change. */
export interface JourneyState {
  /** The first failure of the journey. */
  failure: Pick<Reply, 'error' | 'detail'> | undefined;
  /** A task was cut short, because the run was interrupted or a request was abandoned. */
  interrupted: boolean;
  /** A request could not be sent because of a limit of this machine. */
  unsent: boolean;
  /** Waits for something other than the service, such as think time. The wait is not part of the journey's latency. */
  excludeFromLatency<T>(waiting: Promise<T>): Promise<T>;
}

function requireMs(ms: number, what: string): number {
  if (ms >= 0 && ms <= DAY_MS) return ms;
  throw badInput(`${what} must be a number of milliseconds.`, 'Write it like 5000.');
}

/** Sends the requests and opens the streams of one journey. */
export class Steps {
  readonly cookies: UserCookies;
  readonly responses: Pick<HttpResponse, 'sent' | 'headers'>[] = [];
  /** The total lag of the load generator on these steps. */
  lagMs = 0;
  private readonly pending = new Set<Promise<unknown>>();
  private readonly eventStreams = new Set<EventStream>();
  private over = false;

  constructor(
    private readonly journey: JourneyState,
    private readonly scenario: ScenarioContext,
    private readonly user: User,
    private readonly context: RequestContext,
  ) {
    this.cookies = scenario.newCookies();
  }

  request<Json>(name: string, request: ScenarioRequest, resolved: ResolvedRequest): Promise<ScenarioReply<Json>> {
    let completion: ReturnType<ScenarioContext['completionFor']>;
    const performed = this.perform(name, request, resolved, (httpRequest) => {
      completion = this.scenario.completionFor(request, httpRequest);
      return completion;
    });
    return this.track(performed.then(({ response, body }) => replyOf<Json>(response, body, completion?.text)));
  }

  stream(
    name: string,
    request: ScenarioRequest,
    resolved: ResolvedRequest,
    content?: EventPattern,
  ): Promise<ScenarioStream> {
    let onOpened = (): void => {};
    const opened = new Promise<void>((resolve) => {
      onOpened = resolve;
    });
    const eventStream = new EventStream(resolved.options.timeoutMs, content, async () => {
      if (!(await eventStream.opened())) return;
      this.eventStreams.add(eventStream);
      if (this.over) eventStream.close();
      onOpened();
    });
    const httpRequest = {
      ...resolved.httpRequest,
      headers: { accept: 'text/event-stream', ...resolved.httpRequest.headers },
    };
    const finished = this.track(this.perform(name, request, { ...resolved, httpRequest }, () => eventStream));
    const orThrow = async <T>(waiting: Promise<T | undefined>): Promise<T> => {
      const value = await waiting;
      if (value !== undefined) return value;
      await finished;
      throw new Error(`The stream ${name} is closed.`);
    };
    const stream: ScenarioStream = {
      waitFor: ({ withinMs, ...pattern } = {}) =>
        orThrow(eventStream.waitFor(pattern, withinMs === undefined ? undefined : requireMs(withinMs, 'withinMs'))),
      hold: async (ms) => {
        await orThrow(this.journey.excludeFromLatency(eventStream.hold(requireMs(ms, 'The time to hold'))));
        if (this.context.signal?.aborted && !this.context.isProbe) await stream.close();
      },
      async end() {
        await eventStream.end();
        await finished;
      },
      async close() {
        eventStream.close();
        await finished;
      },
    };
    return this.track(Promise.race([opened, finished]).then(() => stream));
  }

  /** Closes the open streams, and waits for the requests that the scenario's code did not await. */
  async end(): Promise<void> {
    this.over = true;
    for (const eventStream of this.eventStreams) eventStream.close();
    await Promise.allSettled(this.pending);
  }

  private track<T>(work: Promise<T>): Promise<T> {
    const ended = (): boolean => this.pending.delete(work);
    this.pending.add(work);
    work.then(ended, ended);
    return work;
  }

  /** Sends and records one request. Throws if the request fails or is abandoned. */
  private async perform(
    name: string,
    request: ScenarioRequest,
    resolved: ResolvedRequest,
    readerFor: (httpRequest: HttpRequest) => ResponseReader | undefined,
  ): Promise<{ response: HttpResponse; body: string }> {
    const { journey, context, user } = this;
    const { body, contentType } = await encode(request.body);
    const httpRequest = {
      ...resolved.httpRequest,
      body,
      headers: { ...(contentType ? { 'content-type': contentType } : {}), ...resolved.httpRequest.headers },
    };
    const options = {
      ...resolved.options,
      cookies: this.cookies,
      redirects: request.redirects ?? resolved.options.redirects,
    };
    const reader = readerFor(httpRequest);
    const keepsBody = reader?.body === undefined;
    let result: { response: HttpResponse; body: string } | undefined;
    const judge = (response: HttpResponse): Judgement => {
      this.responses.push({ sent: response.sent, headers: response.headers });
      if (this.responses.length > REMEMBERED_REQUESTS) this.responses.splice(1, 1);
      const read =
        statusFailure(response, request.status === undefined ? undefined : [request.status].flat()) ??
        (keepsBody || !isSuccess(response.status) ? readBody(response) : { text: '' });
      if ('error' in read) return read;
      const broken = keepsBody && !reader && isSuccess(response.status) ? brokenJson(response, read.text) : undefined;
      if (broken) return broken;
      result = { response, body: read.text };
      return {};
    };
    const renewal = options.auth?.renewal?.();
    const signed = renewal === undefined || (await journey.excludeFromLatency(renewal));
    const end = context.startStep(name, 'request', user);
    const label = `${name} (${httpRequest.method} ${httpRequest.origin})`;
    const call = { name, label, httpRequest, options, keepsBody, reader, judge, shown: () => [user.id] };
    const reply = signed
      ? await new Promise<Reply>((done) => this.scenario.caller.call(call, context, done))
      : NO_TOKEN;
    this.lagMs += end(reply);
    if (result && !reply.abandoned) return result;
    journey.unsent ||= reply.unsent === true;
    if (reply.abandoned) journey.interrupted = true;
    else journey.failure ??= { error: reply.error };
    throw new JourneyStopped(`The request ${name} failed: ${reply.error ?? 'the run has stopped'}.`);
  }
}
