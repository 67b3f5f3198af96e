import { badInput } from '../../../base/errors.js';
import type { Conversation } from '../../../schemas/conversation.js';
import type { Warning } from '../../../schemas/result.js';
import type { ConnectionSpec } from '../../../schemas/target.js';
import { HEADER_NAME } from '../../auth/auth.js';
import type { Review, Sharding } from '../../capabilities.js';
import type { Reply, RequestContext } from '../../reply.js';
import { isSecretName, Secrets, textOf } from '../../secrets.js';
import type { StreamSample } from '../../stream-sample.js';
import type { TokenBudget } from '../llm/token-budget.js';
import { NOT_A_STREAM } from '../streams/events.js';
import type { Conclusion, ResponseReader } from '../streams/reader.js';
import { bodyText } from '../transport/body.js';
import { HttpClient } from '../transport/client.js';
import { isMishap, LIMITS } from '../transport/client-errors.js';
import type { ConnectionLog } from '../transport/connector.js';
import { setupError, wrongVersion } from '../transport/errors.js';
import { type Answer, Exchange, type ExchangeRules } from '../transport/exchange.js';
import { parseServerTiming } from '../transport/server-timing.js';
import { type HttpRequest, headerOf, isSuccess } from '../transport/transport.js';
import type { Judgement } from './judge.js';

/** One request, and how to judge its answer. */
export interface Call {
  name?: string;
  /** Its method and URL, fit to be shown. */
  label: string;
  wire: HttpRequest;
  rules: ExchangeRules;
  wantsBody: boolean;
  /** What it finds wrong comes before the judge's word. */
  reader?: ResponseReader;
  judge(answer: Answer): Judgement;
  /** Values in the request that are no secrets. */
  shown(): string[];
}

export const NO_TOKEN: Reply = { error: 'no token', answered: false, latencyMs: 0 };

const OVER_BUDGET: Reply = { abandoned: true, answered: false, latencyMs: 0 };

const DETAIL_CHARACTERS = 300;
const SHOWN_CHARACTERS = 20_000;
const GROUP_CHARACTERS = 60;

/** Secrets are hidden before the cut, so that none is left in half. */
export function excerpt(text: string, secrets: Secrets, length = DETAIL_CHARACTERS): string {
  const whole = secrets.scrub(text.slice(0, length + SHOWN_CHARACTERS));
  return whole.length > length ? `${whole.slice(0, length)}…` : whole;
}

/** What an HTTP target counts over a whole run. */
export interface CallerTotals {
  log: ConnectionLog;
  tokenBudget: TokenBudget['totals'];
}

/** Makes the HTTP requests of a target, and turns their answers into replies. */
export class Caller {
  readonly client: HttpClient;
  readonly secrets: Secrets;
  /** The part of a target's spreading over threads that is the same for all that speak HTTP. */
  readonly sharding: Pick<Sharding<unknown, CallerTotals>, 'obstacle' | 'totals' | 'addTotals'>;
  private readonly groupBy: string | undefined;
  private readonly groups = new Map<string, string>();
  private diagnosed = false;
  private problem: Error | undefined;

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
      throw badInput('--group-by is not the name of a header whose values can be shown.', 'Name one such as X-Cache.');
  }

  /** Any wait for a token comes first, and is no part of the latency. */
  call(call: Call, turn: RequestContext, done: (reply: Reply) => void): void {
    const renewal = call.rules.auth?.renewal?.();
    if (!renewal) {
      this.exchange(call, turn, done);
      return;
    }
    const resume = turn.aside();
    void renewal.then((renewed) => {
      resume();
      if (renewed) this.exchange(call, turn, done);
      else done(NO_TOKEN);
    });
  }

  /** What the requests so far say is set up wrongly. */
  diagnose(): Error | undefined {
    this.diagnosed = true;
    return this.problem ?? this.tokenBudget.diagnose();
  }

  review(warnings: Warning[]): Review {
    return {
      transport: this.client.review(),
      usage: this.tokenBudget.usage(),
      warnings: [...warnings, ...this.client.warnings],
    };
  }

  private exchange(call: Call, turn: RequestContext, done: (reply: Reply) => void): void {
    const { reader, wire, rules } = call;
    if (reader?.admit?.() === false) return void setImmediate(done, OVER_BUDGET);
    const ended = (answer: Answer): void =>
      reader
        ? reader.finish(answer, (conclusion) => done(this.replyTo(call, answer, turn, conclusion)))
        : done(this.replyTo(call, answer, turn));
    const line = new Exchange(wire, rules, call.wantsBody || turn.show !== undefined, ended, reader?.body);
    reader?.start?.(line, turn);
  }

  private replyTo(call: Call, answer: Answer, turn: RequestContext, conclusion?: Conclusion): Reply {
    const { error, why, features }: Judgement = conclusion?.failure ?? call.judge(answer);
    const { headers, firstByteMs, limited, retries } = answer;
    const [latencyMs, stream] = [conclusion?.latencyMs ?? answer.latencyMs, conclusion?.stream];
    const timing = headers['server-timing'];
    if (!this.diagnosed) {
      // A reply that began well and broke off is the service's own failure.
      const kind = isSuccess(answer.status) ? '' : (error ?? '');
      this.problem ??= setupError(this.client.spokeOtherVersion ? wrongVersion(1.1) : kind, call.label);
    }
    turn.show?.({ ...this.conversation(call, answer, stream, why), latencyMs, error });
    if (isMishap(answer.error)) {
      this.client.log.note(answer.error, { count: 1, resent: 0 });
      return { answered: false, abandoned: true, unsent: LIMITS.has(answer.error), latencyMs };
    }
    return {
      error,
      answered: answer.error === undefined,
      abandoned: conclusion?.abandoned,
      latencyMs,
      firstByteMs,
      firstToken: stream?.ofTokens && error === undefined ? stream.ttft : undefined,
      timingMs: timing ? parseServerTiming(timing) : undefined,
      name: call.name,
      group: this.groupBy === undefined ? undefined : this.groupOf(call, answer, this.groupBy),
      limited,
      retries,
      features,
      stream,
      detail: error === undefined ? undefined : () => this.detail(call, answer, error, why),
    };
  }

  private secretsOf({ wire, shown }: Call, { sent, headers }: Answer): Secrets {
    return this.secrets.with(wire, {}, shown()).with(sent, headers, []);
  }

  private groupOf(call: Call, answer: Answer, header: string): string {
    const value = headerOf(answer.headers, header);
    if (value === undefined) return answer.status === 0 ? '(no reply)' : '(none)';
    // Only what is secret by its name is hidden, since the header may well repeat a tenant that the request named.
    const named = Object.entries(answer.sent.headers).filter(([name]) => isSecretName(name));
    if (!this.groups.has(value) && this.groups.size < 1000) {
      const secrets = this.secrets.with({ ...call.wire, headers: Object.fromEntries(named) }, {}, call.shown());
      this.groups.set(value, excerpt(value, secrets, GROUP_CHARACTERS));
    }
    return this.groups.get(value) ?? '(other)';
  }

  private detail(call: Call, answer: Answer, error: string, why = ''): string {
    // How a stream began says nothing of why it failed.
    const isStream = call.reader?.body && isSuccess(answer.status) && error !== NOT_A_STREAM;
    const body = isStream ? '' : (bodyText(answer.chunks, answer.headers) ?? '');
    return excerpt(`${why} ${body}`.trim(), this.secretsOf(call, answer)).replace(/\s+/g, ' ');
  }

  private conversation(
    call: Call,
    answer: Answer,
    stream?: StreamSample,
    why?: string,
  ): Omit<Conversation, 'latencyMs'> {
    const secrets = this.secretsOf(call, answer);
    const { sent, status, headers, chunks } = answer;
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
          : { status, headers: secrets.replyHeaders(headers), body: shown(bodyText(chunks, headers) ?? '\0') },
      stream: stream && { ttftMs: stream.ttft?.ms, chunks: stream.chunks, tokens: stream.tokens },
      why: why && excerpt(why, secrets),
    };
  }
}
