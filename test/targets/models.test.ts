import { gzipSync } from 'node:zlib';
import { expect, test } from 'vitest';
import { gate, stress } from '../../index.js';
import { configuredTarget } from '../support/configured.js';
import { blockWith } from '../support/docs.js';
import { plant, usersWith } from '../support/planted.js';
import { refusal } from '../support/schema.js';
import {
  DONE,
  data,
  delta,
  loadStream,
  mockModel,
  play,
  playAfterQuickStart,
  ROLE,
  STOP,
  said,
  usage,
} from '../support/streams.js';

const near = (value, truth, share = 0.15) => expect(Math.abs(value / truth - 1)).toBeLessThan(share);
const WHOLE = [ROLE, said('four'), STOP, usage(10, 128), DONE];

test('without usage, tokens are estimated from the text and not from the chunks, and short outputs get a warning', async () => {
  const { stream, codes } = await loadStream([said('word'.repeat(10)), STOP, DONE]);
  expect(stream).toMatchObject({ chunks: 4, outputTokens: 40, estimated: 4, short: 4, truncated: 0 });
  expect(codes).toEqual(expect.arrayContaining(['tokens-estimated', 'short-outputs']));
});

test.each([
  ['error event', [said('a'), data({ error: { message: 'overloaded' } }), STOP, DONE]],
  ['error event', [said('a'), 'event: error\ndata: overloaded\n\n', STOP, DONE]],
  ['stream ended early', [said('a'), DONE]],
  ['stream ended early', [said('a'), 'data: {"choi']],
  ['connection closed', [said('a'), 50, null]],
  ['finish_reason abort', [said('a'), delta({}, 'abort'), DONE]],
  ['malformed event', [data('<html>'), ...WHOLE]],
  ['empty reply', [ROLE, STOP, DONE]],
  ['not a stream', ({ reply }) => reply(200, { choices: [] })],
])('"%s" fails a request after its 200, and its first token is not measured', async (kind, script) => {
  const { phase, verdict } = await loadStream(script, {}, { checks: ['ttft.p50 < 10s'], requests: 20 });
  expect([phase.errors, phase.stream.replies, verdict]).toEqual([{ [kind]: 20 }, 0, 'blocked']);
});

test.each([
  ['reasoning', playAfterQuickStart([delta({ reasoning_content: 'hm' }), 600, ...WHOLE])],
  [
    'a tool call',
    playAfterQuickStart([delta({ tool_calls: [{ function: { name: 'f' } }] }), 600, delta({}, 'tool_calls')]),
  ],
  ['a compressed stream', ({ response }) => play(response, [gzipSync(WHOLE.join(''))], { 'content-encoding': 'gzip' })],
])('%s counts as content', async (_, script) => {
  const { phase, stream } = await loadStream(script);
  expect([phase.succeeded, stream.ttftMs.p50 < 400]).toEqual([4, true]);
});

test('each stream metric can be checked, and one stream that pauses is a stall even while others flow', async () => {
  const behave = ({ response, number }) =>
    play(response, [200, said('four'), number === 3 ? 1700 : 300, said('more'), STOP, usage(9, 2)]);
  const checks = [
    'ttft.p50 < 100ms',
    'tpot.p50 < 1s',
    'gap.max < 1s',
    'tokenRate.p50 > 50',
    'tokenThroughput > 5',
    'stall < 1s',
  ];
  const result = await loadStream(
    behave,
    { outputTokens: 2 },
    { checks, concurrency: 20, requests: undefined, durationMs: 2000 },
  );
  expect(result.checks.map(({ outcome }) => outcome).join(' ')).toBe('fail pass fail fail pass fail');
});

test.each([
  ['', {}, '/v1/chat/completions', 128],
  ['/v1', { stream: false }, '/v1/chat/completions', 128],
  ['/v1/completions', {}, '/v1/completions', 128],
  ['/v1/', { api: 'completions', stream: false }, '/v1/completions', 128],
  ['/v1/embeddings', {}, '/v1/embeddings', 0],
])('the URL "%s" with %j is enough to find the route and the model', async (path, settings, route, output) => {
  const origin = new URL(await mockModel()).origin;
  const { phases, target } = await stress({
    target: { url: origin + path, protocol: 'openai', ...settings },
    requests: 3,
    warmupMs: 0,
  });
  expect(target).toMatchObject({ url: origin + route, model: 'cliffgate-mock' });
  expect(phases[0]).toMatchObject({
    succeeded: 3,
    stream: { inputTokens: 3 * 256, outputTokens: 3 * output, estimated: 0 },
  });
});

test('if the server has several models, the error asks for one of them', () =>
  expect(
    loadStream(({ reply }) => reply(200, { data: [{ id: 'a' }, { id: 'b' }] }), { model: undefined }),
  ).rejects.toMatchObject(refusal(/2 models/, /"a", "b"/)));

test('fields that the server refuses are left out after the first request', async () => {
  const { phase, sent, settings } = await loadStream(({ body, reply, response }) => {
    if (body.includes('ignore_eos')) return reply(400, { error: { message: 'Unrecognized argument: ignore_eos' } });
    if (body.includes('"max_tokens"')) return reply(400, { error: { message: 'Use max_completion_tokens instead.' } });
    return play(response, WHOLE);
  });
  expect([phase.succeeded, sent.length, sent.at(-1).max_completion_tokens]).toEqual([4, 7, 128]);
  expect(settings.mix).toContain('no ignore_eos');
});

test.each([
  [{ tokenBudget: 2000 }, 2000 / 200],
  [{ costBudget: 0.01, inputPrice: 10, outputPrice: 10 }, 1000 / 200],
])('the budget %j is never exceeded, with all its requests in flight at once', async (budget, affordable) => {
  const script = [300, said('a'), STOP, usage(100, 100)];
  const options = { concurrency: 50, requests: 1000, checks: ['p50 < 10s'] };
  const {
    seen,
    verdict,
    codes,
    usage: used,
  } = await loadStream(script, { promptTokens: 100, outputTokens: 100, ...budget }, options);
  expect([affordable - 1, affordable]).toContain(seen.length);
  expect([used.requests, verdict, codes.includes('budget-reached')]).toEqual([seen.length, 'inconclusive', true]);
});

test.each([
  [{ tokenBudget: 10 }, {}, /budget/],
  [{ inputPrice: 1 }, {}, /both --input-price and --output-price/],
  [{ costBudget: 1 }, {}, /prices/],
  [{ prompt: 'a', promptFile: 'b' }, {}, /cannot be used together/],
  [{ stream: false }, { checks: ['ttft.p95 < 1s'] }, /ttft/],
])('%j with %j is refused', (target, options, message) =>
  expect(loadStream(WHOLE, target, options)).rejects.toMatchObject(refusal(message)),
);

test('the gate judges a stream of tokens by its first token, and needs prompts that grow with the user', async () => {
  const target = { url: await mockModel({ chunkDelayMs: 50 }), protocol: 'openai', outputTokens: 15 };
  const options = {
    population: usersWith(1, 1, 2, 900),
    durationMs: 1000,
    warmupMs: 0,
    skipChecks: ['steady', 'moderate'],
    lightRate: 40,
  };
  await expect(async () => gate({ target, ...options })).rejects.toMatchObject(
    refusal(/names no user/, /--tokens-per-event/),
  );
  const { checks, phases, blast } = await gate({ target: { ...target, tokensPerEvent: 1 }, ...options });
  const latencies = checks.filter(({ expression }) => /^(peak.*p95|heavy)/.test(expression));
  expect(latencies.map(({ expression }) => expression)).toEqual([
    'heavy.ttft.breachRate(500ms) < 5%',
    'peak.ttft.p95 < 500ms',
  ]);
  expect(latencies.map(({ outcome }) => outcome)).not.toContain('fail');
  expect(phases.find(({ name }) => name === 'peak').latencyMs.p50).toBeGreaterThan(690);
  expect(blast.lightAloneP95Ms).toBeLessThan(400);
});

test("the docs' config for Triton streams, and an error inside the stream fails", async () => {
  const { origin, seen } = await plant(({ response, number }) =>
    play(response, [
      data({ text_output: 'four' }),
      data(number === 2 ? { error: 'out of memory' } : { text_output: 'more' }),
    ]),
  );
  const target = await configuredTarget(blockWith('models', 'TRITON_URL'), { TRITON_URL: origin });
  const { phases } = await stress({ target, population: usersWith(1), requests: 4 });
  expect(phases[0]).toMatchObject({ errors: { 'error event': 1 }, stream: { outputTokens: 6, estimated: 3 } });
  expect([seen[0].url, JSON.parse(seen[0].body)]).toMatchObject([
    '/v2/models/llama/generate_stream',
    {
      text_input: expect.stringMatching(/orders of u0-1\.$/),
      parameters: { stream: true, temperature: 0, max_tokens: 128 },
    },
  ]);
});

test('a budget holds when streams are cut off and the server counts more tokens than were estimated', async () => {
  const behave = ({ response, number }) => play(response, [said('four'), ...(number % 2 ? [] : [STOP, usage(300, 1)])]);
  const { seen } = await loadStream(
    behave,
    { promptTokens: 100, outputTokens: 1, tokenBudget: 6100 },
    { concurrency: 2, requests: 99 },
  );
  expect(seen).toHaveLength(Math.floor(6100 / 301));
});

test.each([
  ['refused, and free', () => 500, 0.5],
  ['billed', ({ response }) => play(response, [said('a'), usage(10, 128), data({ error: 'late' })]), 1],
])('the cost of a day counts failures that are %s', async (_, fail, share) => {
  const behave = (asked) => (asked.number % 2 ? fail(asked) : play(asked.response, WHOLE));
  const result = await loadStream(behave, { inputPrice: 1e6, outputPrice: 0 }, { rate: 100, requests: 20 });
  near(result.usage.cost.perDay, share * 10 * 100 * 86_400, 1e-9);
});

test('a response ends at [DONE], however long the server keeps it open', async () => {
  const { phase, durationMs } = await loadStream([...WHOLE, 20_000]);
  expect([phase.succeeded, phase.latencyMs.max < 1000, durationMs < 5000]).toEqual([4, true, true]);
});

test('a prompt limit that cuts off history gets a warning', async () => {
  const options = { population: usersWith(5, 900), requests: 20 };
  const { warnings } = await loadStream(WHOLE, { tokensPerEvent: 1, maxPromptTokens: 500 }, options);
  expect(warnings).toContainEqual({ code: 'prompts-capped', message: expect.stringContaining('900 events') });
});

const TRITON = { protocol: 'triton-generate', model: 'llama' };
const counted = (text_output, finish_reason) =>
  data({ text_output, finish_reason, num_input_tokens: 7, num_output_tokens: 3 });

test("Triton's own token counts are used, and a stream without its finish reason fails", async () => {
  const { origin } = await plant(({ response, number }) =>
    play(response, [counted('a', 'None'), counted('b', number === 2 ? 'None' : 'length')]),
  );
  const { phases } = await stress({ target: { url: origin, ...TRITON }, requests: 4, concurrency: 1 });
  expect(phases[0]).toMatchObject({ errors: { 'stream ended early': 1 }, stream: { outputTokens: 18, estimated: 0 } });
});

test('a Triton backend that knows no additional outputs is asked without them', async () => {
  const { origin } = await plant(({ response, body }) => {
    const [unknown] = /return_\w+/.exec(body) ?? [];
    return play(response, [data(unknown ? { error: `unexpected keyword ${unknown}` } : { text_output: 'four' })]);
  });
  const { phases, requestMix } = await stress({ target: { url: origin, ...TRITON }, requests: 4 });
  expect([phases[0].succeeded, requestMix]).toEqual([4, undefined]);
});

test("an error field in a stream fails the request with the server's message", async () => {
  const { phases, failures } = await stress({
    target: {
      url: (await plant(({ response }) => play(response, [said('a'), 'error: {"message":"context is full"}\n\n'])))
        .origin,
      protocol: 'openai',
      model: 'llama',
    },
    requests: 2,
  });
  expect(phases[0].errors).toEqual({ 'error event': 2 });
  expect(JSON.stringify(failures)).toContain('context is full');
});
