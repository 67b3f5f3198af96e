import { badInput } from '../../../base/errors.js';
import type { FailureKind } from '../../../schemas/failures.js';
import type { Warning } from '../../../schemas/result.js';
import type { ConnectionSpec } from '../../../schemas/target.js';
import { HEADER_NAME } from '../../auth/auth.js';
import type { Review, Sharding } from '../../capabilities.js';
import type { Reply, RequestContext } from '../../reply.js';
import { isSecretName, Secrets } from '../../secrets.js';
import type { TokenBudget } from '../llm/token-budget.js';
import type { ReaderResult } from '../streams/reader.js';
import { HttpClient } from '../transport/client.js';
import { isClientError, MACHINE_LIMIT_HINTS } from '../transport/client-errors.js';
import type { ConnectionLog } from '../transport/connector.js';
import { setupError } from '../transport/errors.js';
import { Exchange, type HttpResponse } from '../transport/exchange.js';
import { parseServerTiming } from '../transport/server-timing.js';
import { isSuccess } from '../transport/transport.js';
import type { Call } from './call.js';
import { ClientDelays, type DelayCode } from './client-delays.js';
import { ExchangeText } from './exchange-text.js';
import type { Judgement } from './judge.js';

export const NO_TOKEN: Reply = { error: 'no token', answered: false, latencyMs: 0 };

const OVER_BUDGET: Reply = { abandoned: true, answered: false, latencyMs: 0 };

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
  private readonly text: ExchangeText;
  private readonly delays = new ClientDelays();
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
    this.text = new ExchangeText(this.secrets);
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

  /** Notes that a request waits for cliffgate and not for the service, until the returned function is called. */
  pause(code: DelayCode, context: RequestContext): () => void {
    const resume = context.pauseWaiting();
    const endDelay = context.isProbe ? undefined : this.delays.start(code);
    return () => {
      endDelay?.();
      resume();
    };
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
      warnings: [...this.delays.warnings(), ...warnings, ...this.client.warnings],
    };
  }

  private exchange(call: Call, context: RequestContext, done: (reply: Reply) => void): void {
    const { reader, httpRequest, options } = call;
    if (reader?.admit?.() === false) return void setImmediate(done, OVER_BUDGET);
    const ended = (response: HttpResponse): void => this.judge(call, response, context, done);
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
    if (!later) return void this.finish(call, response, context, done);
    const lagMs = context.reportProgress();
    const resume = this.pause('slow-parsing', context);
    void later.then((judged) => {
      resume();
      this.finish({ ...call, ...judged }, response, context, (reply) => done({ ...reply, lagMs }));
    });
  }

  private finish(call: Call, response: HttpResponse, context: RequestContext, done: (reply: Reply) => void): void {
    const { reader, modelOutput } = call;
    if (reader) reader.finish(response, (result) => done(this.replyTo(call, response, context, result)), modelOutput);
    else done(this.replyTo(call, response, context));
  }

  private replyTo(call: Call, received: HttpResponse, context: RequestContext, readerResult?: ReaderResult): Reply {
    const response = call.decode?.(received) ?? received;
    const { error, why, features, answer }: Judgement = readerResult?.failure ?? call.judge(response);
    const { headers, firstByteMs, retries } = response;
    const latencyMs = readerResult?.latencyMs ?? response.latencyMs;
    const stream = readerResult?.stream;
    const timing = headers['server-timing'];
    if (!context.isProbe) this.delays.serviceMs += latencyMs;
    if (!this.diagnosed) this.problem ??= this.setupErrorOf(call, response, error);
    context.show?.({ ...this.text.conversation(call, response, stream, why), latencyMs, error });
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
      group: this.groupBy === undefined ? undefined : this.text.groupOf(call, response, this.groupBy),
      rateLimitedCount: response.rateLimitedCount,
      retries,
      features,
      answer: answer && { ...answer, excerpt: this.text.excerptOf(call, response, answer.excerpt) },
      stream,
      detail: error === undefined ? undefined : () => this.text.detail(call, response, error, why),
    };
  }

  private setupErrorOf(call: Call, response: HttpResponse, error: FailureKind | undefined): Error | undefined {
    if (this.client.gotOtherVersion) return setupError('not http/1.1', call.label);
    // If a response had a success status and then failed, the service is at fault and not the setup.
    const isGrpcStatus = error === 'not grpc' || error?.startsWith('grpc ');
    if (error === undefined || (isSuccess(response.status) && !isGrpcStatus)) return undefined;
    return setupError(error, call.label, this.text.detail(call, response, error), call.isGrpc);
  }
}
