import { expect, test } from 'vitest';
import { DONE, delta, loadStream, playAfterQuickStart, ROLE, said, usage } from '../support/streams.js';

const near = (value, truth, share = 0.15) => expect(Math.abs(value / truth - 1)).toBeLessThan(share);

test('first token, time per token, the longest gap and the tokens match a planted stream', async () => {
  // Each of the five chunks has three tokens, so twelve tokens arrive in the 1,200 ms after the first chunk.
  const chunks = [600, 800, 1000, 1600, 1800].flatMap((ms) => [ms, said('one two six ')]);
  const cached = { prompt_tokens_details: { cached_tokens: 40 } };
  const script = [ROLE, ': ping\n\n', 100, said(''), ...chunks, delta({}, 'length'), usage(100, 15, cached), DONE];
  const prices = { inputPrice: 2, cachedInputPrice: 1, outputPrice: 10, costRate: 5 };
  const {
    stream,
    phase,
    usage: used,
    codes,
  } = await loadStream(playAfterQuickStart(script), { outputTokens: 15, ...prices }, { requests: 10 });
  near(stream.ttftMs.p50, 600);
  near(stream.tpotMs.p50, 100);
  near(stream.gapMs.p50, 600);
  near(phase.latencyMs.p50, 1800);
  near(stream.tokenRate.p50, 15 / 1.8);
  near(stream.tokenThroughput, 150 / 1.8);
  expect(stream).toMatchObject({
    chunks: 50,
    inputTokens: 1000,
    cachedInputTokens: 400,
    outputTokens: 150,
    truncated: 10,
    estimated: 0,
  });
  const each = (60 * 2 + 40 + 15 * 10) / 1e6;
  expect(used).toMatchObject({ requests: 11, outputTokens: 165 });
  for (const [key, truth] of Object.entries({ total: 11 * each, perRequest: each, perDay: each * 5 * 86_400 }))
    near(used.cost[key], truth, 1e-9);
  expect(codes.filter((code) => /tokens|outputs/.test(code))).toEqual([]);
});
