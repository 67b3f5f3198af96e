import { expect, test } from 'vitest';
import { runJson, words } from '../support/cli.js';
import { blockWith } from '../support/docs.js';
import { usersWith } from '../support/planted.js';
import { folderWith } from '../support/scratch.js';
import { DONE, delta, loadStream, mockModel, playAfterQuickStart, ROLE, said, usage } from '../support/streams.js';

const near = (value, truth, share = 0.15) => expect(Math.abs(value / truth - 1)).toBeLessThan(share);

test('first token, time per token, the longest gap and the tokens match a planted stream', async () => {
  // Each of the five chunks has three tokens, so twelve tokens arrive in the 2,400 ms after the first chunk.
  const chunks = [1200, 1600, 2000, 3200, 3600].flatMap((ms) => [ms, said('one two six ')]);
  const cached = { prompt_tokens_details: { cached_tokens: 40 } };
  const script = [ROLE, ': ping\n\n', 100, said(''), ...chunks, delta({}, 'length'), usage(100, 15, cached), DONE];
  const prices = { inputPrice: 2, cachedInputPrice: 1, outputPrice: 10, costRate: 5 };
  const {
    stream,
    phase,
    usage: used,
    codes,
  } = await loadStream(playAfterQuickStart(script), { outputTokens: 15, ...prices }, { requests: 10 });
  near(stream.ttftMs.p50, 1200);
  near(stream.tpotMs.p50, 200);
  near(stream.gapMs.p50, 1200);
  near(phase.latencyMs.p50, 3600);
  near(stream.tokenRate.p50, 15 / 3.6);
  near(stream.tokenThroughput, 150 / 3.6);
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

test("the docs' config for a model runs against the mock", async () => {
  const { result } = await runJson(words('stress --concurrency 5 --requests 100 --population', usersWith(1, 9000)), {
    cwd: folderWith({ 'cliffgate.yaml': blockWith('models', 'LLM_URL') }),
    env: { LLM_URL: await mockModel() },
  });
  expect([result.phases[0].succeeded, result.usage.budget.reached]).toEqual([100, false]);
  expect(result.checks.map(({ outcome }) => outcome)).toEqual(['pass', expect.not.stringMatching('fail')]);
});
