import { join } from 'node:path';
import { mean, sampleStandardDeviation } from 'simple-statistics';
import { expect, test } from 'vitest';
import { usersWith } from '../support/planted.js';
import { refusal } from '../support/schema.js';
import { folderWith, scratchFile } from '../support/scratch.js';
import { loadStream, STOP, said } from '../support/streams.js';

async function sentFor(target, options = {}) {
  const { sent } = await loadStream([said('a'), STOP], target, { requests: 600, concurrency: 10, ...options });
  const prompts = sent.map(({ messages }) => messages[0].content);
  return { sent, prompts, lengths: prompts.map((prompt) => `${prompt}`.split(' ').length) };
}

test.each([
  [{ uniform: { min: 100, max: 400 } }, 250, 87],
  [{ normal: { mean: 300, sd: 50 } }, 300, 50],
  [{ exponential: { mean: 200 } }, 200, 200],
])('lengths follow %j, in prompts and outputs', async (length, average, sd) => {
  const { sent, lengths } = await sentFor({ promptTokens: length, outputTokens: length });
  for (const values of [lengths, sent.map(({ max_tokens }) => max_tokens)]) {
    expect(Math.abs(mean(values) / average - 1)).toBeLessThan(0.15);
    expect(Math.abs(sampleStandardDeviation(values) / sd - 1)).toBeLessThan(0.2);
  }
});

test("a prompt grows with its user's events, up to the cap", async () => {
  const target = { promptTokens: 10, tokensPerEvent: 2, maxPromptTokens: 20, outputTokens: 500, maxOutputTokens: 9 };
  const { lengths, sent } = await sentFor(target, {
    population: usersWith(0, 3, 5000),
    traffic: 'uniform',
    requests: 60,
  });
  expect(new Set(lengths)).toEqual(new Set([10, 16, 20]));
  expect(sent[0]).toMatchObject({
    max_tokens: 9,
    ignore_eos: true,
    stream: true,
    stream_options: { include_usage: true },
  });
});

test('prompts differ from their first word, within a run and between runs, unless repeats are asked for', async () => {
  const first = await sentFor({ prompt: 'Hello' });
  const second = await sentFor({ prompt: 'Hello' });
  expect(new Set(first.prompts.map((prompt) => prompt.split(' ')[0])).size).toBe(601);
  expect(new Set([...first.prompts, ...second.prompts]).size).toBe(1202);
  const { prompts } = await sentFor({ repeatPrompts: '30%' });
  expect(Math.abs(1 - new Set(prompts).size / 601 - 0.3)).toBeLessThan(0.07);
  expect((await sentFor({ prompt: 'Hello', verbatim: true }, { requests: 1 })).prompts).toEqual(['Hello', 'Hello']);
});

test('a file gives prompts, messages and images, in order', async () => {
  const messages = [
    { role: 'system', content: 'Be brief.' },
    { role: 'user', content: '{{user.id}} "hi"' },
  ];
  const rows = [{ prompt: 'What is it?', images: ['cat.png', 'https://example.com/a.jpg'] }, { messages }];
  const folder = folderWith({ 'cat.png': 'PNG', 'p.jsonl': rows.map((row) => JSON.stringify(row)).join('\r\n') });
  const { sent } = await sentFor({ promptFile: join(folder, 'p.jsonl'), verbatim: true }, { requests: 1 });
  const image = (url) => ({ type: 'image_url', image_url: { url } });
  const content = [
    { type: 'text', text: 'What is it?' },
    image('data:image/png;base64,UE5H'),
    image(rows[0].images[1]),
  ];
  expect(sent.map((body) => body.messages)).toEqual([[{ role: 'user', content }], messages]);
});

test.each([
  ['{"prompt": "a"}\n{"text": "b"}', /row 2, has no prompt/],
  ['{"prompt": "a", "images": ["gone.png"]}', /cannot read gone.png/],
  ['{"messages": [{"content": "a"}]}', /without a role/],
])('the prompt file %j is refused', (text, message) =>
  expect(sentFor({ promptFile: scratchFile('p.jsonl', text) })).rejects.toMatchObject(refusal(message)),
);
