import { isObject, type JsonObject, jsonText, tryJson } from '../../../base/json.js';
import { estimateTokens, tokensInBytes } from '../../../base/token-estimate.js';
import { TIMEOUT } from '../../../schemas/failures.js';
import type { Prices, Series } from '../../../schemas/streams.js';
import type { RequestContext } from '../../reply.js';
import type { StreamEvent } from '../../scenario/define.js';
import type { Timed, Tokens } from '../../stream-sample.js';
import type { ModelProtocol, Piece } from '../protocols/model.js';
import type { Failure } from '../requests/expect.js';
import { readJson } from '../requests/judge.js';
import { Cadence } from '../streams/cadence.js';
import { ENDED_EARLY, ERROR_EVENT, Events, TOO_LARGE } from '../streams/events.js';
import type { Conclusion, ResponseReader } from '../streams/reader.js';
import { MAX_BODY_BYTES } from '../transport/body.js';
import type { Answer, Line } from '../transport/exchange.js';
import { isSuccess } from '../transport/transport.js';
import { costOf, type Quote, type TokenBudget } from './token-budget.js';

export interface Asking {
  protocol: ModelProtocol;
  sent: JsonObject;
  path: string;
  tokenBudget: TokenBudget;
  prices: Prices;
  /** The output is to be as long as its limit. */
  exact?: boolean;
  keepsText?: boolean;
}

const LINGER_MS = 50;
const FAILED_FINISHES = ['error', 'abort'];
/** An output is short below this share of what was asked for. An estimate must be further off. */
const [SHORT, SHORT_ESTIMATED] = [0.9, 0.5];

export function seriesOfModel(streamed: boolean, hasOutput: boolean): Series[] {
  return streamed ? ['ttft', 'tpot', 'gap', 'tokenRate'] : hasOutput ? ['tokenRate'] : [];
}

/** Reads one reply of a language model, streamed or whole, and charges its tokens to the tokenBudget. */
export class Completion implements ResponseReader {
  readonly body: Events | undefined;
  /** What the model said, if that is kept. */
  text = '';
  private readonly cadence = new Cadence();
  private readonly quote: Quote;
  private readonly choices: number;
  private readonly finishes: string[] = [];
  private readonly bytes = { first: 0, all: 0 };
  private usage: Piece['usage'];
  private reasoned = false;
  private embedded = false;
  private failure: Failure | undefined;
  private brokeOff = false;
  private done: { at: Timed; timer: NodeJS.Timeout } | undefined;
  private charge: ((used: Tokens) => void) | undefined;
  private line: Line | undefined;
  private turn: RequestContext | undefined;

  constructor(private readonly asking: Asking) {
    const { protocol, sent, path, prices } = asking;
    const limit = protocol.limitIn(sent);
    this.choices = typeof sent.n === 'number' ? sent.n : 1;
    this.quote = {
      prices,
      inputTokens: estimateTokens(protocol.prompts.map((field) => sent[field])),
      outputLimit: typeof limit === 'number' ? limit * this.choices : undefined,
    };
    const overflow = (): void => {
      this.failure ??= TOO_LARGE;
      this.line?.hangUp();
    };
    if (protocol.isStreamed(sent, path)) this.body = new Events({ event: (event) => this.onEvent(event), overflow });
  }

  admit(): boolean {
    this.charge = this.asking.tokenBudget.reserve(this.quote);
    return this.charge !== undefined;
  }

  start(line: Line, turn: RequestContext): void {
    this.line = line;
    this.turn = turn;
  }

  finish(answer: Answer, done: (conclusion: Conclusion) => void): void {
    const isWhole = isSuccess(answer.status) && answer.error === undefined;
    if (this.body) this.cadence.waited(isWhole ? (this.done?.at ?? this.now()) : { ms: answer.latencyMs, lagMs: 0 });
    if (isWhole) this.failure ??= this.body ? this.endOfStream(answer, this.body) : this.whole(answer);
    clearTimeout(this.done?.timer);
    const tokens = this.tokensOf(answer);
    this.charge?.(tokens);
    const { cadence, finishes, asking, quote } = this;
    const truncated = asking.protocol.statesFinish ? finishes.includes('length') : undefined;
    const leastShare = !asking.exact ? 0 : !tokens.estimated ? SHORT : truncated ? 0 : SHORT_ESTIMATED;
    done({
      failure: this.failure,
      latencyMs: isWhole ? this.done?.at.ms : undefined,
      stream: {
        series: seriesOfModel(this.body !== undefined, quote.outputLimit !== 0),
        ttft: cadence.first,
        tpot: cadence.perToken(this.tokensAfterFirst(tokens.output) / this.choices),
        gap: cadence.gap,
        chunks: cadence.chunks,
        ofTokens: true,
        tokens,
        cost: costOf(tokens, quote.prices),
        truncated,
        short: tokens.output < leastShare * (quote.outputLimit ?? 0),
      },
    });
  }

  private onEvent({ event, data }: StreamEvent): void {
    if (event === 'error') this.failure ??= { error: ERROR_EVENT, why: data };
    // Gateways send events of their own, such as pings, which need not be JSON.
    if (data.startsWith('[DONE]')) this.onDone();
    if (data === '' || data.startsWith('[DONE]')) return;
    const json = tryJson(data);
    if (!isObject(json)) {
      if (event === 'message') this.failure ??= { error: this.brokeOff ? ENDED_EARLY : 'malformed event', why: data };
      return;
    }
    // A server that fails in the middle of a stream may say so in either form.
    if (json.error || json.object === 'error') this.failure ??= { error: ERROR_EVENT, why: data };
    if (this.take(this.asking.protocol.read(json)) > 0) this.cadence.content(this.now());
  }

  /** No client waits beyond this. Hanging up at once would lose the connection, whose end may be a packet behind. */
  private onDone(): void {
    this.done ??= { at: this.now(), timer: setTimeout(() => this.line?.hangUp(), LINGER_MS) };
  }

  private now(): Timed {
    return { ms: this.line?.elapsedMs() ?? 0, lagMs: this.turn?.heard() ?? 0 };
  }

  /** Returns the bytes of output in a piece. */
  private take({ text, reasoning = '', other = '', finishes, usage, embedded = false }: Piece): number {
    const bytes = Buffer.byteLength(text + reasoning + other);
    this.bytes.first ||= bytes;
    this.bytes.all += bytes;
    if (this.asking.keepsText && this.bytes.all <= MAX_BODY_BYTES) this.text += text;
    if (finishes.length > 0 && this.finishes.length < this.choices) this.finishes.push(...finishes);
    this.usage = usage ?? this.usage;
    this.reasoned ||= reasoning !== '';
    this.embedded ||= embedded;
    return bytes;
  }

  private endOfStream(answer: Answer, events: Events): Failure | undefined {
    this.brokeOff = true;
    events.flush();
    const unfinished = this.asking.protocol.statesFinish && this.finishes.length < this.choices;
    return (
      this.failure ??
      events.notAStream(answer) ??
      (unfinished ? { error: ENDED_EARLY, why: 'No finish_reason came.' } : this.unfit())
    );
  }

  private whole(answer: Answer): Failure | undefined {
    const reply = readJson(answer);
    if ('error' in reply) return reply;
    if (!isObject(reply.json)) return { error: 'malformed reply' };
    if (reply.json.error) return { error: 'error in reply', why: jsonText(reply.json.error) };
    this.take(this.asking.protocol.read(reply.json));
    return this.unfit();
  }

  private unfit(): Failure | undefined {
    const failed = this.finishes.find((finish) => FAILED_FINISHES.includes(finish));
    if (failed) return { error: `finish_reason ${failed}` };
    if (this.bytes.all > 0 || this.embedded) return undefined;
    const why = this.finishes.includes('length')
      ? 'The token limit came before any content. For a model that reasons unseen, give a high --max-output-tokens alone.'
      : 'It has no content.';
    return { error: 'empty reply', why };
  }

  /** A refusal is free. A request that broke off or timed out is taken to be billed, for its whole limit if nothing was seen. */
  private tokensOf({ status, error }: Answer): Tokens {
    const { usage, quote } = this;
    const { tokenBudget } = this.asking;
    const shown = tokensInBytes(this.bytes.all);
    if (usage?.input) tokenBudget.learn('input', usage.input, quote.inputTokens);
    if (usage?.output && shown > 0) tokenBudget.learn('output', usage.output, shown);
    const asked = tokenBudget.corrected('input', quote.inputTokens);
    const seen = Math.min(
      tokenBudget.corrected('output', shown),
      Math.max(shown, quote.outputLimit ?? Number.POSITIVE_INFINITY),
    );
    if (usage) {
      const { input, cached, output } = usage;
      const estimated = input === 0 || (output === 0 && seen > 0);
      return { input: input || asked, cached, output: output || seen, estimated };
    }
    if (!isSuccess(status) && error !== TIMEOUT) return { input: 0, cached: 0, output: 0, estimated: false };
    const output = error === TIMEOUT && !this.body ? (quote.outputLimit ?? 0) : seen;
    return { input: asked, cached: 0, output, estimated: true };
  }

  /** The first chunk may hold several tokens, and reasoning that is not shown came before it. */
  private tokensAfterFirst(output: number): number {
    const unseen = this.reasoned ? 0 : (this.usage?.reasoning ?? 0);
    const shown = unseen < output ? output - unseen : output;
    const inFirst = Math.round((shown * this.bytes.first) / this.bytes.all);
    return shown - Math.max(1, Math.min(inFirst, shown - this.cadence.chunks + 1));
  }
}
