import { describe, expect, test } from 'vitest';
import { randomOf } from '../../values/random.js';
import { populationFile } from '../support/planted.js';
import { virtualGate, virtualPool } from '../support/virtual.js';

// Every service here goes through the whole default gate, in virtual time.

const population = populationFile(5000, 20, 10_000);
const LATENCY_MS = 80;

const featuresOf = ({ id, events }) => ({ total: events, score: (Number(/\d+/.exec(id)) % 97) / 97, plan: 'free' });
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

/** Applies an outcome in the blast phase, which starts when `peak` and then the 10 s of `steady` have ended. */
function inBlast(outcome) {
  let peakEndedAt;
  return (request) => {
    if (request.inFlight > 90) peakEndedAt = request.at;
    return request.at > peakEndedAt + 10_300 && outcome(request);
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

const gate = (differences, options) => virtualGate(service(differences), { population, warmupMs: 300, ...options });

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
    ['an empty list', () => ({ body: { items: [] } }), 'all-null'],
    ["one user's features", () => ({ body: answerOf({ id: 'u7-12', events: 12 }) }), 'same-for-everyone'],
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
    ['an HTML page', heavy(() => SIGN_IN), 'content-type', 1000],
  ])('%s for heavy users blocks, and is the cliff', async (_, differences, cause, events) => {
    const { result } = await gate(differences);
    expect(result).toMatchObject({
      verdict: 'blocked',
      advice: { code: 'fix-degraded-answers', params: { cause } },
      cliff: { status: 'found', failure: 'degraded answer' },
    });
    expect([result.cliff.low <= events + 1, result.cliff.high > events]).toEqual([true, true]);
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
    ['features', () => ({})],
    ['a flat 85 ms', () => ({ latencyMs: 85 })],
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
          country: Number(/\d+/.exec(request.id)) % 300 === 299 ? null : 'NZ',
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
    const { result } = await gate((request) => ({ latencyMs: pool(request, 12) }), { peakRate: 50 });
    expect(result.verdict).toBe('approved');
  });
});

describe("the user's own rules have the last word on answers", () => {
  const allNull = (request) => withFeatures(request, NULLS);

  test.each([{ skipChecks: ['answers'] }, { target: { expect: { present: ['features'] } } }])(
    '%j approves null features',
    async (options) => {
      expect((await gate(allNull, { ...options, durationMs: 3000 })).result.verdict).toBe('approved');
    },
  );
});
