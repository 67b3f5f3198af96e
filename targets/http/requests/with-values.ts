import type { User } from '../../../schemas/population.js';
import type { DatabaseValues } from '../../values/database-values.js';
import { ValuesTooSlow } from '../../values/too-slow.js';
import type { Caller } from './caller.js';
import type { Sender } from './sender.js';

/**
 * Makes a sender read the users' values before it builds a request. The wait for them is no part of the latency.
 * `userCount` is the number of users in one request.
 */
export function withValues(sender: Sender, database: DatabaseValues, caller: Caller, userCount: number): Sender {
  const send: Sender['send'] = (user, done, context) => {
    if (!database.hasQueries) return sender.send(user, done, context);
    const resume = caller.pause('slow-values', context);
    const users = [user, ...Array.from({ length: userCount - 1 }, () => context.pickUser())];
    const sendWith = ([first = user, ...others]: User[]): void =>
      sender.send(first, done, { ...context, pickUser: () => others.shift() ?? first });
    Promise.all(users.map((one) => database.withValues(one, context.isProbe)))
      .finally(resume)
      .then(sendWith, (error: Error) => done(caller.unsent(error instanceof ValuesTooSlow ? undefined : error)));
  };
  return { ...sender, send };
}
