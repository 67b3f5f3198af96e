import { expect, test } from 'vitest';
import { runPhase } from '../../stress/load/run.js';
import { stallIn, TracingCounters } from '../../stress/shards/trace.js';
import { VirtualClock } from '../support/virtual-clock.js';

/** Runs journeys that send one request and then think, as a remote worker would, and returns the longest stall. */
async function stallOfJourneys({ requestMs, thinkMs }) {
  const clock = new VirtualClock();
  const user = { id: '', events: 0 };
  const target = {
    capabilities: { journeys: true },
    describe: () => ({}),
    async send(_, done, context) {
      const resume = context.pauseWaiting();
      const endStep = context.startStep('page', 'request', user);
      await clock.sleep(requestMs);
      endStep({ answered: true });
      await clock.sleep(thinkMs);
      resume();
      // On a real clock, some time passes between these two calls.
      await clock.sleep(0.01);
      done({ kind: 'journey', answered: false });
    },
  };
  const counters = new TracingCounters({ index: 0, count: 1 }, 1);
  await runPhase(
    { target, clock, seed: 1, maxInFlight: 5000, nextWarmUpUser: () => user },
    {
      name: 'main',
      load: { rate: 500 },
      durationMs: 2000,
      users: () => user,
      shard: { index: 0, count: 1, startAt: 0, counters },
    },
  );
  return stallIn([counters.trace()]).stallMs;
}

test('journeys that end after their think time are no stall', async () => {
  // A trace has steps of 5 ms, and is accurate to two steps.
  expect(await stallOfJourneys({ requestMs: 1, thinkMs: 3000 })).toBeLessThanOrEqual(10);
});

test('a slow request within a journey is a stall', async () => {
  expect(Math.abs((await stallOfJourneys({ requestMs: 1500, thinkMs: 3000 })) - 1500)).toBeLessThanOrEqual(10);
});
