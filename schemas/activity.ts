import { z } from 'zod';
import { at, sumOf } from '../base/arrays.js';

/** Describes how events are distributed over users. `median`, `p99` and `max` are numbers of events per user. */
export const activitySchema = z.object({
  users: z.number(),
  events: z.number(),
  median: z.number(),
  p99: z.number(),
  max: z.number(),
  /** The share of all events that the top 1% of users own. */
  topShare: z.number(),
});

export type Activity = z.infer<typeof activitySchema>;

/** Returns the number of heavy users, who are the top 1% of users by their events. It is rounded up. */
export function heavyCount(users: number): number {
  return Math.ceil(users / 100);
}

/** Summarises the event counts of all users, which must be sorted in ascending order. */
export function describeActivity(sorted: Uint32Array): Activity {
  const users = sorted.length;
  const events = sumOf(sorted, Number);
  const percentile = (percent: number): number => at(sorted, Math.ceil((users * percent) / 100) - 1);
  const heavyEvents = sumOf(sorted.subarray(users - heavyCount(users)), Number);
  return {
    users,
    events,
    median: percentile(50),
    p99: percentile(99),
    max: percentile(100),
    topShare: events === 0 ? 0 : heavyEvents / events,
  };
}
