import { CliffgateError } from '../../../base/errors.js';
import { RATE_LIMITED } from '../../../schemas/failures.js';
import type { User } from '../../../schemas/population.js';
import { randomOf } from '../../../values/random.js';
import { replaced } from '../../grpc/decoded.js';
import type { GrpcMethod } from '../../grpc/method.js';
import type { CallServer } from '../../grpc/schema.js';
import type { Reply, RequestContext } from '../../reply.js';
import { onlyModelIn } from '../llm/lookup.js';
import { Exchange, type ExchangeOptions, type HttpResponse } from '../transport/exchange.js';
import { type HttpRequest, isSuccess } from '../transport/transport.js';
import type { Call, JudgedCall } from './call.js';
import type { Caller } from './caller.js';
import { bodyCorrupter } from './invalid.js';
import { type BuiltRequest, type Judgement, statusFailure } from './judge.js';
import { LargeResponses } from './large-responses.js';
import type { MixEntry } from './mix.js';
import { shownIn } from './placeholders.js';
import type { CompiledRequest } from './request.js';

export type Done = (reply: Reply) => void;

export interface Sender {
  /** The name of the request, or the empty string. */
  name: string;
  /** The names under which results are recorded. Invalid bodies have a name of their own. */
  names: string[];
  method: string;
  /** The URL without secrets. */
  url: string;
  /** Looks up the name of the model or the types of a gRPC method, if that is needed. The HTTP client must be open. */
  open(context: RequestContext): Promise<void>;
  send(user: User, done: Done, context: RequestContext): void;
}

function judgeInvalid(response: HttpResponse, wanted: number[]): Judgement {
  const error = statusFailure(response, wanted)?.error;
  const isWrongStatus = error !== undefined && error !== RATE_LIMITED && response.error === undefined;
  return isWrongStatus
    ? { error: `invalid body got ${response.status}`, why: `Sent ${response.sent.body}, and got` }
    : { error };
}

/** Returns the sender for one kind of request in a target's mix. */
export function senderOf(
  { name: given, spec }: MixEntry,
  request: CompiledRequest,
  caller: Caller,
  seed: number,
  large: { responses: LargeResponses; request: number },
): Sender {
  const { model, grpcPath } = request;
  const { invalid } = spec;
  const [name, invalidName] = given ? [given, `${given}:invalid`] : [invalid && 'valid', 'invalid'];
  const random = randomOf(seed, 'invalid', invalidName);
  const corrupt = invalid && bodyCorrupter(request.skeleton, invalid.fields, random);
  const auth = spec.auth ? caller.client.auth(spec.auth, request.keyScheme) : undefined;
  const origin = grpcPath ? request.origin.replace(/^http/, 'grpc') : request.origin;
  const url = origin + caller.secrets.scrub(request.publicPath);
  const method = grpcPath ? 'gRPC' : request.method;
  const label = `${method} ${url}`;
  let grpc: GrpcMethod | undefined;
  let options: ExchangeOptions | undefined;
  caller.client.requireSupported(request.origin, request.headers);

  function sendInvalid(
    call: Omit<Call, 'judge' | 'keepsBody'>,
    wanted: number[],
    done: Done,
    context: RequestContext,
  ): void {
    const judge = (response: HttpResponse): Judgement => judgeInvalid(response, wanted);
    caller.call({ ...call, keepsBody: true, judge }, context, (reply) => done({ ...reply, excludeLatency: true }));
  }

  function encoded(call: Call): Call {
    if (!grpc) return call;
    const { encode, decode } = grpc;
    const json = `${call.httpRequest.body}`;
    const httpRequest = { ...call.httpRequest, body: encode(json) };
    return { ...call, httpRequest, isGrpc: true, decode: (response) => decode(response, json) };
  }

  /** Resolves with an empty object if the other thread did not judge the response. The call's own functions then apply. */
  async function judgeElsewhere(response: HttpResponse, built: BuiltRequest, keepsAnswer = false): Promise<JudgedCall> {
    const { draw, users, asked, body } = built;
    const task = { request: large.request, response, built: { draw, users, asked }, keepsAnswer };
    const outcome = await large.responses.judge(task);
    if (!outcome) return {};
    const { judgement, hasSeenBrokenBody, decodedStart, modelOutput, matches } = outcome;
    if (matches) built.addMatches?.(matches);
    request.judge.hasSeenBrokenBody ||= hasSeenBrokenBody;
    return { judge: () => judgement, decode: grpc && (() => replaced(response, `${body}`, decodedStart)), modelOutput };
  }

  /** A value that does not fit its place in the request ends the run. */
  function send(user: User, done: Done, context: RequestContext): void {
    try {
      buildAndSend(user, done, context);
    } catch (error) {
      if (!(error instanceof CliffgateError)) throw error;
      setImmediate(done, caller.unsent(error));
    }
  }

  function buildAndSend(user: User, done: Done, context: RequestContext): void {
    options ??= caller.client.options(auth);
    const { httpRequest, built } = request.build(user, context);
    const shown = (): string[] => shownIn(built.draw);
    if (invalid && corrupt && !context.isProbe && random() < invalid.share) {
      const corrupted = { ...httpRequest, body: corrupt(`${httpRequest.body}`) };
      sendInvalid({ name: invalidName, label, httpRequest: corrupted, options, shown }, invalid.status, done, context);
      return;
    }
    const { reader } = built;
    const needsBody = request.judge.needsBody(built);
    const isSampled =
      !reader &&
      (context.keepsAnswers || !needsBody) &&
      context.shouldReadFeatures(user) &&
      (context.isProbe || needsBody || large.responses.samples.takes(user));
    const keepsBody = reader ? !reader.body : needsBody || isSampled;
    const keepsAnswer = isSampled && context.keepsAnswers;
    const judge = (response: HttpResponse): Judgement => request.judge.judge(response, built, keepsAnswer);
    const judgeLater = (response: HttpResponse): ReturnType<typeof judgeElsewhere> | undefined => {
      if (!isSuccess(response.status)) return undefined;
      const isLarge = LargeResponses.isLarge(response, grpc !== undefined);
      large.responses.samples.record(user, isLarge ? response.bytes : 0);
      return isLarge ? judgeElsewhere(response, built, keepsAnswer) : undefined;
    };
    const call = encoded({
      name,
      label,
      httpRequest,
      options,
      keepsBody,
      reader,
      judge,
      shown,
      judgeLater: keepsBody ? judgeLater : undefined,
    });
    const heaviest = built.users.reduce((a, b) => (b.events > a.events ? b : a));
    // A request for several users is recorded under the heaviest. A probe is recorded under the user that it is for,
    // because the other users only fill the batch.
    caller.call(
      call,
      context,
      heaviest === user || context.isProbe ? done : (reply) => done({ ...reply, user: heaviest }),
    );
  }

  /**
   * Sends the first request to a model. While the server refuses it, it is sent again with one optional field fewer.
   */
  function negotiate(user: User, done: Done, context: RequestContext): void {
    const ended: Done = (reply) => {
      const isRefused = reply.error === 'http 400' || reply.error === 'http 422';
      // Triton finds an unknown field only when the model runs, and reports it like any other failure.
      const mayBeRefused = isRefused || reply.error === 'http 500' || reply.error === 'error event';
      if (mayBeRefused && model?.adapt(reply.detail?.() ?? '', !isRefused)) return negotiate(user, done, context);
      if (isRefused) model?.restore();
      if (model) model.settled = true;
      done(reply);
    };
    send(user, ended, context);
  }

  function exchange(httpRequest: HttpRequest): Promise<HttpResponse> {
    return new Promise((done) => new Exchange(httpRequest, caller.client.options(auth), true, done));
  }

  async function open(context: RequestContext): Promise<void> {
    if (grpcPath) {
      const call: CallServer = (path, body) =>
        exchange({ ...request.get(path, context.pickUser()), method: 'POST', body });
      const { loadMethod, withDescriptors } = await import('../../grpc/method.js');
      const source = await withDescriptors({ path: grpcPath, spec }, call, label);
      grpc = await loadMethod(source);
      large.responses.addMethod(large.request, source);
    }
    if (!model?.lookup || model.settled) return;
    const httpRequest = request.get(model.lookup, context.pickUser());
    const response = await exchange(httpRequest);
    model.name = onlyModelIn(response, `GET ${httpRequest.origin}${caller.secrets.path(httpRequest.path)}`);
  }

  return {
    name: name ?? '',
    names: [name, invalid && invalidName].flatMap((one) => one ?? []),
    method,
    url,
    open,
    send: (user, done, context) => (model?.settled === false ? negotiate : send)(user, done, context),
  };
}
