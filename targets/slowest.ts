import type { User } from '../schemas/population.js';
import type { RequestKind } from '../schemas/result.js';
import type { Reply, RequestContext } from './reply.js';
import type { Timed } from './stream-sample.js';

/** A probe: tries each in turn as a step of its own, and answers for all with the first failure and the slowest time. */
export async function slowestOf(
  tries: { name: string; send(done: (reply: Reply) => void): void }[],
  kind: RequestKind,
  user: User,
  turn: RequestContext,
): Promise<Reply> {
  let [slowest, error]: [Reply, string?] = [{ answered: false, latencyMs: 0 }];
  let firstToken: Timed | undefined;
  for (const { name, send } of tries) {
    const end = turn.step(name, kind, user);
    const reply = await new Promise<Reply>(send);
    const lagMs = end(reply);
    if (reply.abandoned) return { answered: false, abandoned: true, unsent: reply.unsent };
    error ??= reply.error;
    const { answered, latencyMs = 0, timingMs } = reply;
    if (latencyMs >= (slowest.latencyMs ?? 0)) slowest = { answered, latencyMs, lagMs, timingMs };
    const waited = reply.firstToken ?? { ms: latencyMs, lagMs };
    if (waited.ms >= (firstToken?.ms ?? 0)) firstToken = waited;
  }
  return { ...slowest, firstToken, error };
}
