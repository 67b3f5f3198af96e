import type { ResponseReader, WholeOutput } from '../streams/reader.js';
import type { ExchangeOptions, HttpResponse } from '../transport/exchange.js';
import type { HttpRequest } from '../transport/transport.js';
import type { Judgement } from './judge.js';

/** The parts of a call that are replaced after another thread has judged its response. */
export type JudgedCall = Partial<Pick<Call, 'decode' | 'judge' | 'modelOutput'>>;

/** One request, and how to judge its response. */
export interface Call {
  name?: string;
  /** The method and URL, without secrets. */
  label: string;
  isGrpc?: boolean;
  httpRequest: HttpRequest;
  options: ExchangeOptions;
  keepsBody: boolean;
  /** If the reader finds a failure, `judge` is not called. */
  reader?: ResponseReader;
  /** The output of a language model, if another thread has parsed it for the reader. */
  modelOutput?: WholeOutput;
  /** Translates a response that is not JSON, before it is judged or shown. It may find a failure. */
  decode?(response: HttpResponse): HttpResponse;
  judge(response: HttpResponse): Judgement;
  /** Judges a response on another thread. It returns undefined if the response is small. */
  judgeLater?(response: HttpResponse): Promise<JudgedCall> | undefined;
  /** Returns the values in the request that are known not to be secrets. */
  shown(): string[];
}
