import { badInput } from '../../../base/errors.js';
import type { FailureKind } from '../../../schemas/failures.js';
import type { Warning } from '../../../schemas/result.js';
import type { ConnectionSpec } from '../../../schemas/target.js';
import type { RequestTranscript } from '../../../schemas/transcript.js';
import { HEADER_NAME } from '../../auth/auth.js';
import type { Review, Sharding } from '../../capabilities.js';
import type { Reply, RequestContext } from '../../reply.js';
import { isSecretName, Secrets, textOf } from '../../secrets.js';
import type { StreamSample } from '../../stream-sample.js';
import type { TokenBudget } from '../llm/token-budget.js';
import type { ReaderResult, ResponseReader } from '../streams/reader.js';
import { bodyText } from '../transport/body.js';
import { HttpClient } from '../transport/client.js';
import { isClientError, MACHINE_LIMIT_HINTS } from '../transport/client-errors.js';
import type { ConnectionLog } from '../transport/connector.js';
import { setupError } from '../transport/errors.js';
import { Exchange, type ExchangeOptions, type HttpResponse } from '../transport/exchange.js';
import { parseServerTiming } from '../transport/server-timing.js';
import { type HttpRequest, headerOf, isSuccess } from '../transport/transport.js';
import type { Judgement } from './judge.js';

/** One request, and how to judge its response. */
export interface Call {
  name?: string;
  /** The method and URL, without secrets. */
  label: string;
  httpRequest: HttpRequest;
  options: ExchangeOptions;
  keepsBody: boolean;
  /** If the reader finds a failure, `judge` is not called. */
  reader?: ResponseReader;
  /** Translates a response that is not JSON, before it is judged or shown. It may find a failure. */
  decode?(response: HttpResponse): HttpResponse;
  judge(response: HttpResponse): Judgement;
  /** Judges a response on another thread, if it is large. It returns undefined if `judge` is to be called. */
  judgeLater?(response: HttpResponse): Promise<Judgement> | undefined;
  /** Returns the values in the request that are known not to be secrets. */
  shown(): string[];
}

export const NO_TOKEN: Reply = { error: 'no token', answered: false, latencyMs: 0 };

const OVER_BUDGET: Reply = { abandoned: true, answered: false, latencyMs: 0 };

const DETAIL_CHARACTERS = 300;
const SHOWN_CHARACTERS = 20_000;
/** The longest value of the `groupBy` header that is shown. */
const GROUP_CHARACTERS = 60;
const MAX_GROUPS = 1000;

/** Returns the start of a text. Secrets are hidden before the text is cut, so that no part of a secret is left. */
export function excerpt(text: string, secrets: Secrets, length = DETAIL_CHARACTERS): string {
  const whole = secrets.scrub(text.slice(0, length + SHOWN_CHARACTERS));
  return whole.length > length ? `${whole.slice(0, length)}…` : whole;
}

/** What an HTTP target counts over a whole run. */
export interface CallerTotals {
  log: ConnectionLog;
  tokenBudget: TokenBudget['totals'];
}

/** Sends the HTTP requests of a target, and turns each response into a `Reply`. */
export class Caller {
  readonly client: HttpClient;
  readonly secrets: Secrets;
  /** The part of the sharding capability that is the same for all targets that use HTTP. */
  readonly sharding: Pick<Sharding<unknown, CallerTotals>, 'obstacle' | 'totals' | 'addTotals'>;
  private readonly groupBy: string | undefined;
  private readonly groups = new Map<string, string>();
  private diagnosed = false;
  private problem: Error | undefined;
  private buildProblem: Error | undefined;

  constructor(
    spec: ConnectionSpec,
    timeoutMs: number,
    secrets: string[],
    readonly tokenBudget: TokenBudget,
  ) {
    this.client = new HttpClient(spec, timeoutMs);
    this.secrets = Secrets.of([...(spec.secrets ?? []), ...secrets]);
    const obstacles = {
      'a budget': tokenBudget.isLimited,
      '--http 3': spec.http === 3,
      '--connections': spec.connections,
    };
    this.sharding = {
      obstacle: Object.entries(obstacles).find(([, applies]) => applies)?.[0],
      totals: () => ({ log: this.client.log, tokenBudget: tokenBudget.totals }),
      addTotals: (totals) => {
        this.client.log.add(totals.log);
        tokenBudget.add(totals.tokenBudget);
      },
    };
    this.groupBy = spec.groupBy?.toLowerCase();
    if (this.groupBy !== undefined && (!HEADER_NAME.test(this.groupBy) || isSecretName(this.groupBy)))
      throw badInput('--group-by must name a valid header that does not hold a secret.', 'Name one such as X-Cache.');
  }

  /** Sends one request. It first waits for a token if it must, and that wait is not part of the latency. */
  call(call: Call, context: RequestContext, done: (reply: Reply) => void): void {
    const renewal = call.options.auth?.renewal?.();
    if (!renewal) {
      this.exchange(call, context, done);
      return;
    }
    const resume = context.pauseWaiting();
    void renewal.then((renewed) => {
      resume();
      if (renewed) this.exchange(call, context, done);
      else done(NO_TOKEN);
    });
  }

  /** Returns the reply for a request that could not be built. The run then ends with `problem`, if one is given. */
  unsent(problem?: Error): Reply {
    this.buildProblem ??= problem;
    this.client.log.note(problem ? 'request not built' : 'values too slow', { count: 1, resent: 0 });
    return { answered: false, abandoned: true, unsent: true, latencyMs: 0 };
  }

  /** Returns an error if the requests so far show that the run is set up wrongly. */
  diagnose(): Error | undefined {
    this.diagnosed = true;
    return this.buildProblem ?? this.problem ?? this.tokenBudget.diagnose();
  }

  review(warnings: Warning[]): Review {
    if (this.buildProblem) throw this.buildProblem;
    return {
      transport: this.client.review(),
      usage: this.tokenBudget.usage(),
      warnings: [...warnings, ...this.client.warnings],
    };
  }

  private exchange(call: Call, context: RequestContext, done: (reply: Reply) => void): void {
    const { reader, httpRequest, options } = call;
    if (reader?.admit?.() === false) return void setImmediate(done, OVER_BUDGET);
    const ended = (response: HttpResponse): void =>
      reader
        ? reader.finish(response, (readerResult) => done(this.replyTo(call, response, context, readerResult)))
        : this.judge(call, response, context, done);
    const exchange = new Exchange(
      httpRequest,
      options,
      call.keepsBody || context.show !== undefined,
      ended,
      reader?.body,
    );
    reader?.start?.(exchange, context);
  }

  private judge(call: Call, response: HttpResponse, context: RequestContext, done: (reply: Reply) => void): void {
    const later = call.judgeLater?.(response);
    if (!later) return void done(this.replyTo(call, response, context));
    const lagMs = context.reportProgress();
    const resume = context.pauseWaiting();
    void later.then((judgement) => {
      resume();
      done({ ...this.replyTo({ ...call, judge: () => judgement }, response, context), lagMs });
    });
  }

  private replyTo(call: Call, received: HttpResponse, context: RequestContext, readerResult?: ReaderResult): Reply {
    const response = call.decode?.(received) ?? received;
    const { error, why, features, answer }: Judgement = readerResult?.failure ?? call.judge(response);
    const { headers, firstByteMs, retries } = response;
    const latencyMs = readerResult?.latencyMs ?? response.latencyMs;
    const stream = readerResult?.stream;
    const timing = headers['server-timing'];
    if (!this.diagnosed) this.problem ??= this.setupErrorOf(call, response, error);
    context.show?.({ ...this.conversation(call, response, stream, why), latencyMs, error });
    if (response.error !== undefined && isClientError(response.error)) {
      this.client.log.note(response.error, { count: 1, resent: 0 });
      return { answered: false, abandoned: true, unsent: MACHINE_LIMIT_HINTS.has(response.error), latencyMs };
    }
    return {
      error,
      answered: received.error === undefined,
      abandoned: readerResult?.abandoned,
      latencyMs,
      firstByteMs,
      bytes: response.bytes,
      firstToken: stream?.isTokenStream && error === undefined ? stream.ttft : undefined,
      timingMs: timing ? parseServerTiming(timing) : undefined,
      name: call.name,
      group: this.groupBy === undefined ? undefined : this.groupOf(call, response, this.groupBy),
      rateLimitedCount: response.rateLimitedCount,
      retries,
      features,
      answer: answer && { ...answer, excerpt: this.excerptOf(call, response, answer.excerpt) },
      stream,
      detail: error === undefined ? undefined : () => this.detail(call, response, error, why),
    };
  }

  private setupErrorOf(call: Call, response: HttpResponse, error: FailureKind | undefined): Error | undefined {
    if (this.client.gotOtherVersion) return setupError('not http/1.1', call.label);
    // If a response had a success status and then failed, the service is at fault and not the setup.
    const isGrpcStatus = error === 'not grpc' || error?.startsWith('grpc ');
    if (error === undefined || (isSuccess(response.status) && !isGrpcStatus)) return undefined;
    return setupError(error, call.label, this.detail(call, response, error), call.decode !== undefined);
  }

  private secretsOf({ httpRequest, shown }: Call, { sent, headers }: HttpResponse): Secrets {
    return this.secrets.with(httpRequest, {}, shown()).with(sent, headers, []);
  }

  private groupOf(call: Call, response: HttpResponse, header: string): string {
    const value = headerOf(response.headers, header);
    if (value === undefined) return response.status === 0 ? '(no reply)' : '(none)';
    // Of the request's headers, only those with a secret's name are hidden here. The grouping header often repeats
    // another header of the request, such as a tenant.
    const named = Object.entries(response.sent.headers).filter(([name]) => isSecretName(name));
    if (!this.groups.has(value) && this.groups.size < MAX_GROUPS) {
      const secrets = this.secrets.with({ ...call.httpRequest, headers: Object.fromEntries(named) }, {}, call.shown());
      this.groups.set(value, excerpt(value, secrets, GROUP_CHARACTERS));
    }
    return this.groups.get(value) ?? '(other)';
  }

  private detail(call: Call, response: HttpResponse, error: FailureKind, why = ''): string {
    // The start of a stream is left out, because it does not show why the stream failed.
    const isStream = call.reader?.body && isSuccess(response.status) && error !== 'not a stream';
    const body = isStream ? '' : (bodyText(response.chunks, response.headers) ?? '');
    return this.excerptOf(call, response, `${why} ${body}`);
  }

  private excerptOf(call: Call, response: HttpResponse, text: string): string {
    return excerpt(text.trim(), this.secretsOf(call, response)).replace(/\s+/g, ' ');
  }

  private conversation(
    call: Call,
    response: HttpResponse,
    stream?: StreamSample,
    why?: string,
  ): Omit<RequestTranscript, 'latencyMs'> {
    const secrets = this.secretsOf(call, response);
    const { sent, status, headers, chunks } = response;
    const shown = (text: string): string =>
      /[\0\uFFFD]/.test(text) ? '(not text)' : excerpt(text, secrets, SHOWN_CHARACTERS);
    return {
      name: call.name,
      request: {
        method: sent.method,
        url: sent.origin + secrets.path(sent.path),
        headers: secrets.requestHeaders(sent),
        body: shown(textOf(sent.body)),
      },
      reply:
        status === 0
          ? undefined
          : { status, headers: secrets.responseHeaders(headers), body: shown(bodyText(chunks, headers) ?? '\0') },
      stream: stream && { ttftMs: stream.ttft?.ms, chunks: stream.chunks, tokens: stream.tokens },
      why: why && excerpt(why, secrets),
    };
  }
}
