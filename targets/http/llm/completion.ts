import { isObject, type JsonObject, tryJson } from '../../../base/json.js';
import { estimateTokens, tokensInBytes } from '../../../base/token-estimate.js';
import { TIMEOUT } from '../../../schemas/failures.js';
import type { Prices, StreamSeries } from '../../../schemas/streams.js';
import type { RequestContext } from '../../reply.js';
import type { StreamEvent } from '../../scenario/define.js';
import type { MeasuredTime, TokenCounts } from '../../stream-sample.js';
import type { ModelOutput, ModelProtocol } from '../protocols/model.js';
import type { Failure } from '../requests/expect.js';
import { ChunkTimes } from '../streams/chunk-times.js';
import { EventParser, TOO_LARGE } from '../streams/event-parser.js';
import type { ReaderResult, ResponseReader, WholeOutput } from '../streams/reader.js';
import { MAX_BODY_BYTES } from '../transport/body.js';
import type { ActiveExchange, HttpResponse } from '../transport/exchange.js';
import { isSuccess } from '../transport/transport.js';
import { costOf, type TokenBudget, type TokenEstimate } from './token-budget.js';
import { readWholeResponse } from './whole-response.js';

/** One request to a language model, with the settings that are needed to read and price its response. */
export interface CompletionRequest {
  protocol: ModelProtocol;
  sent: JsonObject;
  path: string;
  tokenBudget: TokenBudget;
  prices: Prices;
  /** The model was asked to write as many tokens as its limit allows. */
  exact?: boolean;
  keepsText?: boolean;
}

/** How long the server has to end the response after it has sent `[DONE]`. */
const DONE_GRACE_MS = 50;
const FAILED_FINISHES = ['error', 'abort'];
/** An output counts as short if it has less than this share of the tokens that were asked for. */
const SHORT_SHARE = 0.9;
/** The share is lower for an estimated count, because the estimate may be wrong. */
const SHORT_SHARE_IF_ESTIMATED = 0.5;

export function seriesOfModel(streamed: boolean, hasOutput: boolean): StreamSeries[] {
  return streamed ? ['ttft', 'tpot', 'gap', 'tokenRate'] : hasOutput ? ['tokenRate'] : [];
}

/** Reads one response of a language model, streamed or not, and charges its tokens to the token budget. */
export class Completion implements ResponseReader {
  readonly body: EventParser | undefined;
  /** The text that the model wrote. It stays empty unless `keepsText` is set. */
  text = '';
  private readonly chunkTimes = new ChunkTimes();
  private readonly estimate: TokenEstimate;
  private readonly choices: number;
  private readonly finishes: string[] = [];
  private readonly bytes = { first: 0, all: 0 };
  private usage: ModelOutput['usage'];
  private reasoned = false;
  private embedded = false;
  private failure: Failure | undefined;
  private hasEnded = false;
  private hasFinishReason: boolean;
  private done: { at: MeasuredTime; timer: NodeJS.Timeout } | undefined;
  private charge: ((used: TokenCounts) => void) | undefined;
  private exchange: ActiveExchange | undefined;
  private context: RequestContext | undefined;

  constructor(private readonly request: CompletionRequest) {
    const { protocol, sent, path, prices } = request;
    const limit = protocol.limitIn(sent);
    this.hasFinishReason = protocol.hasFinishReason;
    this.choices = typeof sent.n === 'number' ? sent.n : 1;
    this.estimate = {
      prices,
      inputTokens: estimateTokens(protocol.prompts.map((field) => sent[field])),
      outputLimit: typeof limit === 'number' ? limit * this.choices : undefined,
    };
    const overflow = (): void => {
      this.failure ??= TOO_LARGE;
      this.exchange?.stop();
    };
    if (protocol.isStreamed(sent, path))
      this.body = new EventParser({ event: (event) => this.onEvent(event), overflow });
  }

  admit(): boolean {
    this.charge = this.request.tokenBudget.reserve(this.estimate);
    return this.charge !== undefined;
  }

  start(exchange: ActiveExchange, context: RequestContext): void {
    this.exchange = exchange;
    this.context = context;
  }

  finish(response: HttpResponse, done: (readerResult: ReaderResult) => void, output?: WholeOutput): void {
    const isComplete = isSuccess(response.status) && response.error === undefined;
    if (this.body)
      this.chunkTimes.waited(isComplete ? (this.done?.at ?? this.now()) : { ms: response.latencyMs, lagMs: 0 });
    if (isComplete)
      this.failure ??= this.body ? this.endOfStream(response, this.body) : this.readWholeBody(response, output);
    clearTimeout(this.done?.timer);
    const tokens = this.tokensOf(response);
    this.charge?.(tokens);
    const { chunkTimes, finishes, request, estimate } = this;
    const truncated = this.hasFinishReason ? finishes.includes('length') : undefined;
    const leastShare = !request.exact ? 0 : !tokens.estimated ? SHORT_SHARE : truncated ? 0 : SHORT_SHARE_IF_ESTIMATED;
    done({
      failure: this.failure,
      latencyMs: isComplete ? this.done?.at.ms : undefined,
      stream: {
        series: seriesOfModel(this.body !== undefined, estimate.outputLimit !== 0),
        ttft: chunkTimes.first,
        tpot: chunkTimes.perToken(this.tokensAfterFirst(tokens.output) / this.choices),
        gap: chunkTimes.gap,
        chunks: chunkTimes.chunks,
        isTokenStream: true,
        tokens,
        cost: costOf(tokens, estimate.prices),
        truncated,
        short: tokens.output < leastShare * (estimate.outputLimit ?? 0),
      },
    });
  }

  private onEvent({ event, data }: StreamEvent): void {
    if (event === 'error') this.failure ??= { error: 'error event', why: data };
    // Gateways add events of their own, such as pings. Only a `message` event must be JSON.
    if (data.startsWith('[DONE]')) this.onDone();
    if (data === '' || data.startsWith('[DONE]')) return;
    const json = tryJson(data);
    if (!isObject(json)) {
      if (event === 'message')
        this.failure ??= { error: this.hasEnded ? 'stream ended early' : 'malformed event', why: data };
      return;
    }
    // A server that fails in the middle of a stream reports it in one of these two forms.
    if (json.error || json.object === 'error') this.failure ??= { error: 'error event', why: data };
    if (this.addOutput(this.request.protocol.read(json)) > 0) this.chunkTimes.content(this.now());
  }

  /**
   * The latency ends at `[DONE]`, because a real client stops waiting there. The end of the response may be one packet
   * behind, so the exchange stays open a little longer. Stopping at once would close a connection that could be reused.
   */
  private onDone(): void {
    this.done ??= { at: this.now(), timer: setTimeout(() => this.exchange?.stop(), DONE_GRACE_MS) };
  }

  private now(): MeasuredTime {
    return { ms: this.exchange?.elapsedMs() ?? 0, lagMs: this.context?.reportProgress() ?? 0 };
  }

  /** Adds one part of the output to the totals, and returns its size in bytes. */
  private addOutput(output: ModelOutput): number {
    const { text, reasoning = '', toolCalls = '', finishes, usage, embedded = false } = output;
    const bytes = Buffer.byteLength(text + reasoning + toolCalls);
    this.bytes.first ||= bytes;
    this.bytes.all += bytes;
    if (this.request.keepsText && this.bytes.all <= MAX_BODY_BYTES) this.text += text;
    if (finishes.length > 0 && this.finishes.length < this.choices) this.finishes.push(...finishes);
    if (usage && output.isUsagePartial) usage.output += this.usage?.output ?? 0;
    this.usage = usage ?? this.usage;
    this.hasFinishReason ||= output.hasFinishReason === true;
    this.reasoned ||= reasoning !== '';
    this.embedded ||= embedded;
    return bytes;
  }

  private endOfStream(response: HttpResponse, events: EventParser): Failure | undefined {
    this.hasEnded = true;
    events.flush();
    const unfinished = this.hasFinishReason && this.finishes.length < this.choices;
    return (
      this.failure ??
      events.notAStream(response) ??
      (unfinished ? { error: 'stream ended early', why: 'The stream had no finish_reason.' } : this.outputFailure())
    );
  }

  private readWholeBody(response: HttpResponse, parsed: WholeOutput | undefined): Failure | undefined {
    const output = parsed ?? readWholeResponse(this.request.protocol, response);
    if ('error' in output) return output;
    this.addOutput(output);
    return this.outputFailure();
  }

  private outputFailure(): Failure | undefined {
    const failed = this.finishes.find((finish) => FAILED_FINISHES.includes(finish));
    if (failed) return { error: `finish_reason ${failed}` };
    if (this.bytes.all > 0 || this.embedded) return undefined;
    const why = this.finishes.includes('length')
      ? 'The token limit came before any content. If the model uses hidden reasoning tokens, give a high --max-output-tokens and no --output-tokens.'
      : 'The response has no content.';
    return { error: 'empty reply', why };
  }

  /**
   * Returns the tokens to charge, and estimates those that the server did not count. A refused request is free. A
   * request that was cut off or timed out is assumed to be billed. If it timed out and was not streamed, its output is
   * unknown, so it is charged for its whole limit.
   */
  private tokensOf({ status, error }: HttpResponse): TokenCounts {
    const { usage, estimate } = this;
    const { tokenBudget } = this.request;
    const shown = tokensInBytes(this.bytes.all);
    if (usage?.input) tokenBudget.learn('input', usage.input, estimate.inputTokens);
    if (usage?.output && shown > 0) tokenBudget.learn('output', usage.output, shown);
    const estimatedInput = tokenBudget.corrected('input', estimate.inputTokens);
    const seen = Math.min(
      tokenBudget.corrected('output', shown),
      Math.max(shown, estimate.outputLimit ?? Number.POSITIVE_INFINITY),
    );
    if (usage) {
      const { input, cached, output } = usage;
      const estimated = input === 0 || (output === 0 && seen > 0);
      return { input: input || estimatedInput, cached, output: output || seen, estimated };
    }
    if (!isSuccess(status) && error !== TIMEOUT) return { input: 0, cached: 0, output: 0, estimated: false };
    const output = error === TIMEOUT && !this.body ? (estimate.outputLimit ?? 0) : seen;
    return { input: estimatedInput, cached: 0, output, estimated: true };
  }

  /**
   * Counts the output tokens that arrived after the first chunk. The first chunk may hold several tokens, and hidden
   * reasoning tokens were produced before it.
   */
  private tokensAfterFirst(output: number): number {
    const hiddenReasoning = this.reasoned ? 0 : (this.usage?.reasoning ?? 0);
    const shown = hiddenReasoning < output ? output - hiddenReasoning : output;
    const inFirst = Math.round((shown * this.bytes.first) / this.bytes.all);
    return shown - Math.max(1, Math.min(inFirst, shown - this.chunkTimes.chunks + 1));
  }
}
