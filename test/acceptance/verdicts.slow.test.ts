import { readFileSync } from 'node:fs';
import { describe, expect, test } from 'vitest';
import { randomOf } from '../../values/random.js';
import { populationFile } from '../support/planted.js';
import { virtualGate, virtualPool } from '../support/virtual.js';

// Every service here goes through the whole gate with its default checks, in virtual time. Most have phases of 3 s, which
// costs less CPU time. The last test has the default durations too.

const population = populationFile(5000, 20, 10_000);
const [heaviestId] = /u\d+-10000/.exec(readFileSync(population, 'utf8'));
const LATENCY_MS = 80;

const numberOf = ({ id }) => Number(/\d+/.exec(id));
const featuresOf = ({ id, events }) => ({ total: events, score: (numberOf({ id }) % 97) / 97, plan: 'free' });
const answerOf = (request) => ({ user_id: request.id, features: featuresOf(request) });
const NULLS = { total: null, score: null, plan: null };
const DEFAULTS = { total: 0, score: 0.5, plan: 'free' };
const SIGN_IN = { body: '<!DOCTYPE html><title>Sign in</title>', contentType: 'text/html' };

/** Builds a service from what it does differently. It is also told how many requests are in flight, and given a random number. */
function service(differences) {
  const random = randomOf(1, 'service');
  let ends = [];
  return (request) => {
    ends = ends.filter((at) => at > request.at);
    const outcome = {
      latencyMs: LATENCY_MS,
      body: answerOf(request),
      ...differences({ ...request, inFlight: ends.length, chance: random() }),
    };
    ends.push(request.at + Math.min(outcome.latencyMs, 10_000));
    return outcome;
  };
}

const withFeatures = ({ id }, features) => ({ body: { user_id: id, features } });
const heavy =
  (outcome, from = 1000) =>
  (request) =>
    request.events > from && outcome(request);
const underLoad = (share, outcome) => (request) => request.inFlight > 50 && request.chance < share && outcome(request);

/** Applies an outcome in the blast phase, which starts when `peak` and then the 3 s of `steady` have ended. */
function inBlast(outcome) {
  let peakEndedAt;
  return (request) => {
    if (request.inFlight > 90) peakEndedAt = request.at;
    return request.at > peakEndedAt + 3300 && outcome(request);
  };
}

const feast = (id, values) => ({
  body: {
    metadata: { feature_names: ['user_id', 'total', 'score'] },
    results: [id, ...values].map((value) => ({
      values: [value],
      statuses: [value === null ? 'NOT_FOUND' : 'PRESENT'],
      event_timestamps: ['1970-01-01T00:00:00Z'],
    })),
  },
});

const gate = (differences, options) =>
  virtualGate(service(differences), { population, warmupMs: 300, durationMs: 3000, ...options });

describe('a broken service is not approved', () => {
  test.each([
    ['a sign-in page', () => SIGN_IN, 'page'],
    ['an empty body', () => ({ body: '', contentType: 'text/plain' }), 'empty'],
    ['every feature null', (request) => withFeatures(request, NULLS), 'all-null'],
    [
      'every feature null, beside a request id and a time',
      ({ id, number, at }) => ({ body: { id, ...NULLS, requestId: `r${number}`, tookMs: at % 7 } }),
      'all-null',
    ],
    ['an emptied Feast store', ({ id }) => feast(id, [null, null]), 'all-null'],
    [
      'null features under a key that holds the id',
      ({ id, number }) => ({ body: { key: `user:${id}`, worker: number % 4, values: NULLS } }),
      'all-null',
    ],
    [
      'null features for nine users in ten',
      (request) => numberOf(request) % 10 > 0 && withFeatures(request, NULLS),
      'all-null',
    ],
    [
      'the same features beside a link and a shard',
      ({ id, number }) => ({ body: { self: `/f/${id}`, shard: number % 8, ...DEFAULTS } }),
      'same-for-everyone',
    ],
    ['a failed status', () => ({ body: { status: 'error', message: 'model not loaded' } }), 'error'],
    ['success false', () => ({ body: { success: false, detail: 'Not authenticated' } }), 'error'],
    [
      'one sentence of plain text',
      () => ({ body: 'Internal Server Error', contentType: 'text/plain' }),
      'same-for-everyone',
    ],
    ['a sign-in page that starts with a comment', () => ({ ...SIGN_IN, body: `<!-- sso -->${SIGN_IN.body}` }), 'page'],
    ['an empty list', () => ({ body: { items: [] } }), 'all-null'],
    ["one user's features", () => ({ body: answerOf({ id: heaviestId, events: 10_000 }) }), 'same-for-everyone'],
    ['default features under the right id', (request) => withFeatures(request, DEFAULTS), 'same-for-everyone'],
    [
      'one score, with a clock in seconds',
      ({ at }) => ({ body: { score: 0.5, timestamp: Math.floor(at / 60_000) } }),
      'same-for-everyone',
    ],
    ['an error with status 200', () => ({ body: { error: 'model not loaded' } }), 'error'],
  ])('%s for everyone is inconclusive', async (_, differences, cause) => {
    const { result } = await gate(differences);
    expect(result).toMatchObject({ verdict: 'inconclusive', advice: { code: 'check-setup', params: { cause } } });
  });

  test.each([
    ['an error with status 200', heavy(() => ({ body: { error: 'history too long' } })), 'error', 1000],
    ['an error from 200 events', heavy(() => ({ body: { error: 'history too long' } }), 200), 'error', 200],
    ['null features', heavy((request) => withFeatures(request, NULLS)), 'missing-fields', 1000],
    [
      'one null feature',
      heavy((request) => withFeatures(request, { ...featuresOf(request), score: null })),
      'missing-fields',
      1000,
    ],
    [
      'null features, which new users get too,',
      (request) => (request.events < 3 || request.events > 1000) && withFeatures(request, NULLS),
      'missing-fields',
      1000,
    ],
    [
      'null features, which 1% of all users get too,',
      (request) => (numberOf(request) % 100 === 7 || request.events > 1000) && withFeatures(request, NULLS),
      'missing-fields',
      1000,
    ],
    [
      'one null feature, beside many optional ones,',
      (request) => {
        const optional = [7, 11, 13, 9, 17, 19, 23, 10].map((n) => [`f${n}`, numberOf(request) % n === 0 ? null : n]);
        const score = request.events > 1000 ? null : 0.5;
        return withFeatures(request, { ...featuresOf(request), ...Object.fromEntries(optional), score });
      },
      'missing-fields',
      1000,
    ],
    ['null features from 50 events', heavy((request) => withFeatures(request, NULLS), 50), 'missing-fields', 50],
    [
      'nulls among the values of a Feast response',
      ({ id, events }) => feast(id, [events, events > 1000 ? null : 0.5]),
      'missing-fields',
      1000,
    ],
    ['an HTML page', heavy(() => SIGN_IN), 'content-type', 1000],
  ])('%s for heavy users blocks, and is the cliff', async (_, differences, cause, events) => {
    const { result } = await gate(differences);
    expect(result).toMatchObject({
      verdict: 'blocked',
      advice: { code: 'fix-degraded-answers', params: { cause } },
      cliff: { status: 'found', failure: 'degraded answer' },
    });
    expect(Math.abs(result.cliff.events / events - 1)).toBeLessThan(0.1);
    expect([result.answers.healthy.events <= events, result.answers.degraded.events > events]).toEqual([true, true]);
  });

  test.each([
    [
      'a default vector in 30% of responses',
      underLoad(0.3, (request) => withFeatures(request, DEFAULTS)),
      'shared-default',
    ],
    ['null features in 10% of responses', underLoad(0.1, (request) => withFeatures(request, NULLS)), 'missing-fields'],
    [
      'null features in 30% of responses, in a store that misses 5% of the users,',
      (request) =>
        (numberOf(request) % 20 === 7 || (request.inFlight > 50 && request.chance < 0.3)) &&
        withFeatures(request, NULLS),
      'missing-fields',
    ],
    [
      'a default beside real fields',
      (request) => ({
        body: {
          key: `user:${request.id}`,
          age: numberOf(request) % 60,
          ...(request.inFlight > 50 && request.chance < 0.3 ? DEFAULTS : featuresOf(request)),
        },
      }),
      'shared-default',
    ],
    [
      'a fixed list in place of a sampled one',
      ({ inFlight, chance }) => ({
        body: { items: inFlight > 50 && chance < 0.3 ? [1, 2] : [Math.floor(1e6 * chance), 5] },
      }),
      'shared-default',
    ],
    [
      "the new users' list in 30% of responses",
      (request) => ({
        body: {
          items:
            request.events < 3 || (request.inFlight > 50 && request.chance < 0.3) ? [1, 2, 3] : [request.events, 7],
        },
      }),
      'shared-default',
    ],
  ])('%s under load blocks', async (_, differences, cause) => {
    const { result, checks } = await gate(differences);
    expect(result).toMatchObject({ verdict: 'blocked', advice: { code: 'fix-degraded-answers', params: { cause } } });
    expect(checks['answers.degraded < 1%'].note).toMatch(
      /^[\d,]+ of [\d,]+ sampled responses in the (peak|steady) phase/,
    );
  });

  test.each([
    [
      'cut-off JSON for heavy users',
      heavy(() => ({ body: '{"features":{"total":1' })),
      'heavy.breachRate(500ms) < 5%',
      'heavy-users-fail',
    ],
    [
      'cut-off JSON under load',
      underLoad(0.03, () => ({ body: '{"features":' })),
      'peak.errorRate < 1%',
      'fix-failures',
    ],
    ['only HTTP 500', () => ({ error: 'http 500' }), 'sweep.errorRate < 1%', 'all-users-fail'],
    [
      'HTTP 500 for users without events',
      ({ events }) => events === 0 && { error: 'http 500' },
      'edge.errorRate = 0%',
      'edge-user-fails',
    ],
    [
      'failures on the first touch of light users',
      ({ first, events, inFlight, chance }) =>
        first && inFlight === 0 && events > 1 && events < 100 && chance < 0.4 && { error: 'http 500' },
      'sweep.errorRate < 1%',
      'fix-failures',
    ],
    [
      'HTTP 500 in the blast',
      inBlast(({ chance }) => chance < 0.8 && { error: 'http 500' }),
      'blast.errorRate < 1%',
      'fix-failures',
    ],
    ['4 s for every request in the blast', inBlast(() => ({ latencyMs: 4000 })), 'blast-alone.p95 < 300ms', 'speed-up'],
    [
      '1.5 s for the first touch of some light users',
      ({ first, events, inFlight, chance }) =>
        first && inFlight === 0 && events > 8 && events < 16 && chance < 0.3 && { latencyMs: 1500 },
      'light.breachRate(500ms) < 5%',
      'compare-bands',
    ],
    [
      'HTTP 500 for every repeat in the sweep',
      ({ first, inFlight, events, ms }) =>
        !first && inFlight === 0 && events > 3 && ms < 30_000 && { error: 'http 500' },
      'sweep.errorRate < 1%',
      'fix-failures',
    ],
    ['slow heavy users', heavy(() => ({ latencyMs: 900 })), 'heavy.breachRate(500ms) < 5%', 'reduce-history'],
  ])('%s blocks', async (_, differences, expression, code) => {
    const { result, checks } = await gate(differences);
    expect([result.verdict, checks[expression]?.outcome, result.advice.code]).toEqual(['blocked', 'fail', code]);
  });

  test("8 s for the heaviest user's first request is inconclusive, although a cache answers the repeat", async () => {
    const { result } = await gate(({ events, first }) => events === 10_000 && first && { latencyMs: 8000 });
    expect(result).toMatchObject({
      verdict: 'inconclusive',
      advice: { code: 'give-reset' },
      cliff: { status: 'unclear' },
    });
  });
});

describe('a healthy service is approved', () => {
  test.each([
    [
      'an optional feature that is null for a quarter of the users, and by chance for fewer in one band',
      (request) => {
        const isNull = numberOf(request) % (request.events >= 64 && request.events <= 100 ? 10 : 4) === 0;
        return withFeatures(request, { ...featuresOf(request), city: isNull ? null : 'Oslo' });
      },
    ],
    ['features', () => ({})],
    ['null features for users without history', (request) => request.events === 0 && withFeatures(request, NULLS)],
    [
      'a feature that needs five events',
      (request) =>
        withFeatures(request, { ...featuresOf(request), gap: request.events < 5 ? null : request.events / 3 }),
    ],
    [
      'a feature that one user in 300 lacks',
      (request) =>
        withFeatures(request, {
          ...featuresOf(request),
          country: numberOf(request) % 300 === 299 ? null : 'NZ',
        }),
    ],
    [
      'one popular list for new users',
      ({ events }) => ({
        body: events < 5 ? { items: [1, 2, 3], reason: 'new user' } : { items: [events, events % 7] },
      }),
    ],
    [
      'a request id and a time',
      (request) => ({ body: { ...answerOf(request), request_id: `r${request.number}`, served_at: request.at } }),
    ],
    [
      'a sampled list',
      ({ chance }) => ({ body: { items: [Math.floor(1000 * chance), Math.floor(1e6 * chance) % 1000] } }),
    ],
    ['one of three sampled scores', ({ chance }) => ({ body: { score: Math.floor(3 * chance) } })],
    ['one of a few classes', ({ events }) => ({ body: { tier: events > 500 ? 3 : events > 20 ? 2 : 1 } })],
    ['features under the id as their key', (request) => ({ body: { [request.id]: featuresOf(request) } })],
    [
      'details that only a cache miss has',
      (request) => ({ body: { ...featuresOf(request), db: request.first ? { rows: request.events } : null } }),
    ],
    [
      'a score that users share by chance',
      (request) => ({ body: { score: ((numberOf(request) * 7919) % 1000) / 1000 } }),
    ],
    ['a store that misses 5% of the users', (request) => numberOf(request) % 20 === 7 && withFeatures(request, NULLS)],
    ['an error for new users only', ({ events }) => events < 4 && { body: { error: 'too little history' } }],
    ['a field named error beside real features', (request) => ({ body: { ...answerOf(request), error: 'no error' } })],
    ['a 204', () => ({ status: 204, body: '' })],
    ['a constant acknowledgement', () => ({ body: { ok: true } })],
    ['an acknowledgement with a code', () => ({ body: { code: 0, message: 'accepted', error: null } })],
    ['plain text', ({ events }) => ({ body: `total=${events}`, contentType: 'text/plain' })],
    ['a filled Feast store', ({ id, events }) => feast(id, events > 0 ? [events, events / 2] : [null, null])],
    ['one failure in 1,000', ({ inFlight, chance }) => inFlight > 0 && chance < 0.001 && { error: 'http 500' }],
    [
      'a random spike on a heavy user who is not the heaviest',
      ({ events, first }) => events > 4000 && events < 5000 && first && { latencyMs: 900 },
    ],
  ])('with %s', async (_, differences) => {
    const { result } = await gate(differences);
    expect(result.checks.filter(({ outcome }) => outcome !== 'pass')).toEqual([]);
    expect(result.verdict).toBe('approved');
  });

  test('with one worker, at the peak rate of production', async () => {
    const pool = virtualPool(1);
    const { result } = await gate((request) => ({ latencyMs: pool(request, 12) }), {
      peakRate: 50,
      durationMs: undefined,
    });
    expect(result.verdict).toBe('approved');
  });
});

describe("the user's own rules have the last word on answers", () => {
  const allNull = (request) => withFeatures(request, NULLS);

  test.each([{ skipChecks: ['answers'] }, { target: { expect: { present: ['features'] } } }])(
    '%j approves null features',
    async (options) => {
      expect((await gate(allNull, options)).result.verdict).toBe('approved');
    },
  );
});

test('a service that takes a flat 85 ms is approved at the first try, also with 100,000 users', async () => {
  const options = { population: populationFile(100_000, 45, 50_000), durationMs: undefined };
  expect((await gate(() => ({ latencyMs: 85 }), options)).result.verdict).toBe('approved');
});
