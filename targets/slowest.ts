import type { User } from '../schemas/population.js';
import type { RequestKind } from '../schemas/result.js';
import type { Reply, RequestContext } from './reply.js';
import type { MeasuredTime } from './stream-sample.js';

/**
 * Sends a probe to a target that has several requests or journeys. Each is tried in turn and recorded as a step. The
 * combined reply has the first failure and the slowest time.
 */
export async function slowestOf(
  attempts: { name: string; send(done: (reply: Reply) => void): void }[],
  kind: RequestKind,
  user: User,
  context: RequestContext,
): Promise<Reply> {
  let slowest: Reply = { answered: false, latencyMs: 0 };
  let error: Reply['error'];
  let firstToken: MeasuredTime | undefined;
  for (const { name, send } of attempts) {
    const end = context.startStep(name, kind, user);
    const reply = await new Promise<Reply>(send);
    const lagMs = end(reply);
    if (reply.abandoned) return { answered: false, abandoned: true, unsent: reply.unsent };
    await context.afterAttempt?.(name, reply);
    error ??= reply.error;
    const { answered, latencyMs = 0, timingMs } = reply;
    if (latencyMs >= (slowest.latencyMs ?? 0)) slowest = { answered, latencyMs, lagMs, timingMs };
    const waited = reply.firstToken ?? { ms: latencyMs, lagMs };
    if (waited.ms >= (firstToken?.ms ?? 0)) firstToken = waited;
  }
  return { ...slowest, firstToken, error };
}
