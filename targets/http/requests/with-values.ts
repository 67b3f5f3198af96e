import { formatShare } from '../../../base/quantities.js';
import type { Warning } from '../../../schemas/result.js';
import type { DatabaseValues } from '../../values/database-values.js';
import { ValuesTooSlow } from '../../values/too-slow.js';
import type { Caller } from './caller.js';
import type { Sender } from './sender.js';

/** The run warns if requests spend more than this share of their time waiting for their values. */
const NOTABLE_SHARE = 0.25;

/** Reads the users' values before a request is built. The wait for them is no part of the latency. */
export class ValueFetcher {
  private fetchMs = 0;
  private serviceMs = 0;

  constructor(
    private readonly database: DatabaseValues,
    private readonly caller: Caller,
  ) {}

  /** `userCount` is the number of users in one request. */
  wrap(sender: Sender, userCount: number): Sender {
    const send: Sender['send'] = (user, done, context) => {
      if (!this.database.hasQueries) return sender.send(user, done, context);
      const { isProbe } = context;
      const startedAt = performance.now();
      const resume = context.pauseWaiting();
      const users = [user, ...Array.from({ length: userCount - 1 }, () => context.pickUser())];
      const sendWith = ([first = user, ...others]: typeof users): void => {
        if (!isProbe) this.fetchMs += performance.now() - startedAt;
        sender.send(
          first,
          (reply) => {
            if (!isProbe) this.serviceMs += reply.latencyMs ?? 0;
            done(reply);
          },
          { ...context, pickUser: () => others.shift() ?? first },
        );
      };
      Promise.all(users.map((one) => this.database.withValues(one, isProbe)))
        .finally(resume)
        .then(sendWith, (error: Error) => done(this.caller.unsent(error instanceof ValuesTooSlow ? undefined : error)));
    };
    return { ...sender, send };
  }

  warnings(): Warning[] {
    const share = this.fetchMs / (this.fetchMs + this.serviceMs);
    if (!(share > NOTABLE_SHARE)) return [];
    const message = `Requests spent more than ${formatShare(NOTABLE_SHARE)} of their time waiting for the queries in target.values. No latency includes that. But at a fixed concurrency, the service had less load than was asked, and its throughput is understated. A fixed rate is not affected.`;
    return [{ code: 'slow-values', message }];
  }
}
