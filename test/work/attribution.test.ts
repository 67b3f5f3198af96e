import { expect, test } from 'vitest';
import { parseCheck } from '../../acceptance/checks/parse.js';
import { judgeWork } from '../../acceptance/checks/work.js';
import { powerLawCounts } from '../../generator/power-law.js';
import { runSweep } from '../../stress/experiments/cliff/run.js';
import { addWork } from '../../stress/experiments/work/measurement.js';
import { ServiceMeter } from '../../stress/experiments/work/service-meter.js';
import { Population } from '../../stress/population/population.js';
import { VirtualClock } from '../support/virtual-clock.js';

const MAX_EVENTS = 10_000;
const counts = [...powerLawCounts(3000, 45, MAX_EVENTS)];
const population = new Population({ ids: counts.map((_, index) => `u${index}`), events: counts });

/**
 * Sweeps a service in virtual time, and judges `work.queries` on it. `statementsOf` gives a request's calls of each
 * statement. Each job runs its statement `calls` times every `everyMs`, until `untilMs`.
 */
async function queriesOf(statementsOf, jobs, limit, latencyOf = ({ events }) => 5 + events / 30) {
  const clock = new VirtualClock();
  const startedAt = clock.now();
  let entries = new Map();
  let readMs = 0;
  const run = (text, calls) => calls > 0 && addWork(entries, text, { calls, rows: calls, pages: calls, timeMs: 0 });
  const statistics = {
    async read() {
      const nowMs = clock.now() - startedAt;
      for (const { text = 'job', everyMs, calls = 1, untilMs = Number.POSITIVE_INFINITY } of jobs) {
        const runsBy = (ms) => Math.floor(Math.min(ms, untilMs) / everyMs);
        run(text, calls * (runsBy(nowMs) - runsBy(readMs)));
      }
      const change = { entries, isComplete: true, transactions: [] };
      entries = new Map();
      readMs = nowMs;
      return change;
    },
    describe: async (ids) => new Map(ids.map((sql) => [sql, { kind: 'statement', role: 'app', sql }])),
  };
  const requested = new Set();
  const target = {
    capabilities: {},
    describe: () => ({ timeoutMs: 10_000 }),
    send(user, done) {
      const first = !requested.has(user.id);
      requested.add(user.id);
      void clock.sleep(latencyOf(user)).then(() => {
        for (const [text, calls] of Object.entries(statementsOf({ ...user, first }))) run(text, Number(calls));
        done({ answered: true });
      });
    },
  };
  const session = { target, clock, seed: 1 };
  const meter = new ServiceMeter(statistics, session, population, (sql) => sql);
  await meter.start();
  const slo = { limitMs: 1000, quantile: 0.95 };
  await runSweep(session, population, { slo, durationMs: 60_000, heavyLimitsMs: [], warmedUsers: [], meter });
  return judgeWork(parseCheck(`work.queries <= ${limit}`), await meter.finish(), MAX_EVENTS);
}

const sound = () => ({ user: 1, events: 1 });
const cached = ({ first }) => ({ user: first, events: first });

test.each([
  ['in a tight loop', [{ everyMs: 0.5 }]],
  ['ten times a second', [{ everyMs: 100 }]],
  ['every two seconds, in a burst', [{ everyMs: 2000, calls: 300 }]],
  ['every eight seconds', [{ everyMs: 8000 }]],
  ['only at the start', [{ everyMs: 100, untilMs: 3000 }]],
  ["the request's own statement ten times a second", [{ text: 'user', everyMs: 100 }]],
  ["the request's own statement every three seconds", [{ text: 'user', everyMs: 3000 }]],
])('a job that runs %s is not counted', async (_, jobs) => {
  expect(await queriesOf(sound, jobs, 2)).toMatchObject({ outcome: 'pass', observed: 2, high: 2 });
});

test('a job is not counted if every request is slow enough to meet it', async () => {
  expect(await queriesOf(sound, [{ everyMs: 900 }], 2, () => 950)).toMatchObject({ outcome: 'pass', observed: 2 });
});

test.each([
  ['once for each event', ({ events }) => ({ user: 1, item: events }), MAX_EVENTS + 1],
  [
    'once for each event, until it is cached',
    ({ events, first }) => ({ user: first, item: first * events }),
    MAX_EVENTS + 1,
  ],
  ['for one user in fifty', ({ id }) => ({ user: 1, plan: id.slice(1) % 50 === 0 }), 2],
  ['twice for one user in ten', ({ id }) => ({ user: 1 + (id.slice(1) % 10 === 0) }), 2],
  ['only for the heaviest user', ({ events }) => ({ user: 1, archive: events === MAX_EVENTS }), 2],
  ["only in heavy users' first requests", ({ events, first }) => ({ user: 1, fill: first && events > 3000 }), 2],
])('a statement that a request runs %s is counted, beside a job', async (_, statementsOf, observed) => {
  expect(await queriesOf(statementsOf, [{ everyMs: 300 }], 1)).toMatchObject({ outcome: 'fail', observed });
});

test("behind a cache, a rare statement that never runs again may be anyone's, so it only widens the bounds", async () => {
  const jobs = [{ everyMs: 4000, untilMs: 4000 }];
  expect(await queriesOf(cached, jobs, 2)).toMatchObject({ outcome: 'inconclusive', observed: 2, high: 3 });
  expect(await queriesOf(cached, jobs, 3)).toMatchObject({ outcome: 'pass' });
});
