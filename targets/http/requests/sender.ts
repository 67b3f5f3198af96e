import { RATE_LIMITED } from '../../../schemas/failures.js';
import type { User } from '../../../schemas/population.js';
import { randomOf } from '../../../values/random.js';
import type { Reply, RequestContext } from '../../reply.js';
import { onlyModelIn } from '../llm/lookup.js';
import { type Answer, Exchange, type ExchangeRules } from '../transport/exchange.js';
import type { Caller } from './caller.js';
import { spoiler } from './invalid.js';
import { type Judgement, statusFailure } from './judge.js';
import type { Entry } from './mix.js';
import { shownIn } from './placeholders.js';
import type { Request } from './request.js';

export type Done = (reply: Reply) => void;

export interface Sender {
  /** The empty string where it has none. */
  name: string;
  /** Those under which it keeps figures. */
  names: string[];
  method: string;
  /** Fit to be shown. */
  url: string;
  /** Once the client is open. */
  open(turn: RequestContext): Promise<void>;
  send(user: User, done: Done, turn: RequestContext): void;
}

function judgeInvalid(answer: Answer, wanted: number[]): Judgement {
  const error = statusFailure(answer, wanted)?.error;
  const isOwn = error !== undefined && error !== RATE_LIMITED && answer.error === undefined;
  return isOwn ? { error: `invalid body got ${answer.status}`, why: `Sent ${answer.sent.body}, and got` } : { error };
}

/** Sends one of a target's requests. */
export function senderOf({ name: given, spec }: Entry, request: Request, caller: Caller, seed: number): Sender {
  const { model } = request;
  const { invalid } = spec;
  const [name, invalidName] = given ? [given, `${given}:invalid`] : [invalid && 'valid', 'invalid'];
  const random = randomOf(seed, 'invalid', invalidName);
  const spoil = invalid && spoiler(request.skeleton, invalid.fields, random);
  const auth = spec.auth ? caller.client.auth(spec.auth, request.keyScheme) : undefined;
  const url = request.origin + caller.secrets.scrub(request.publicPath);
  const label = `${request.method} ${url}`;
  let rules: ExchangeRules | undefined;
  caller.client.requireFit(request.origin, request.headers);

  function send(user: User, done: Done, turn: RequestContext): void {
    rules ??= caller.client.rules(auth);
    const { wire, asked } = request.build(user, turn);
    const shown = (): string[] => shownIn(asked.draw);
    if (invalid && spoil && !turn.probing && random() < invalid.share) {
      const spoilt = { ...wire, body: spoil(`${wire.body}`) };
      const judge = (answer: Answer): Judgement => judgeInvalid(answer, invalid.status);
      const call = { name: invalidName, label, wire: spoilt, rules, wantsBody: true, judge, shown };
      caller.call(call, turn, (reply) => done({ ...reply, untimed: true }));
      return;
    }
    const { reader } = asked;
    const wantsBody = reader ? !reader.body : request.judge.needsBody(asked) || turn.samples(user);
    const call = {
      name,
      label,
      wire,
      rules,
      wantsBody,
      reader,
      judge: (answer: Answer) => request.judge.judge(answer, asked),
      shown,
    };
    const heaviest = asked.users.reduce((a, b) => (b.events > a.events ? b : a));
    // A probe is about one user, and the others only fill it up.
    caller.call(call, turn, heaviest === user || turn.probing ? done : (reply) => done({ ...reply, user: heaviest }));
  }

  /** The first request to a model finds out which optional fields its server takes. */
  function negotiate(user: User, done: Done, turn: RequestContext): void {
    const ended: Done = (reply) => {
      const isRefused = reply.error === 'http 400' || reply.error === 'http 422';
      if (isRefused && model?.adapt(reply.detail?.() ?? '')) return negotiate(user, done, turn);
      if (isRefused) model?.restore();
      if (model) model.settled = true;
      done(reply);
    };
    send(user, ended, turn);
  }

  async function open(turn: RequestContext): Promise<void> {
    if (!model?.lookup || model.settled) return;
    const wire = request.get(model.lookup, turn.other());
    const answer = await new Promise<Answer>((done) => new Exchange(wire, caller.client.rules(auth), true, done));
    model.name = onlyModelIn(answer, `GET ${wire.origin}${caller.secrets.path(wire.path)}`);
  }

  return {
    name: name ?? '',
    names: [name, invalid && invalidName].flatMap((one) => one ?? []),
    method: request.method,
    url,
    open,
    send: (user, done, turn) => (model?.settled === false ? negotiate : send)(user, done, turn),
  };
}
