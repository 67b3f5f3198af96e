import { onTestFinished } from 'vitest';
import { serve, stress } from '../../index.js';
import { plant, wait } from './planted.js';

export const data = (json) => `data: ${typeof json === 'string' ? json : JSON.stringify(json)}\n\n`;
export const delta = (fields, reason = null) => data({ choices: [{ delta: fields, finish_reason: reason }] });
export const said = (content) => delta({ content });
export const usage = (input, output, more = {}) =>
  data({ choices: [], usage: { prompt_tokens: input, completion_tokens: output, ...more } });
export const ROLE = delta({ role: 'assistant', content: '' });
export const STOP = delta({}, 'stop');
export const DONE = data('[DONE]');

/**
 * Writes the parts as a stream. Text and bytes are written as they are. A number waits until that many milliseconds
 * after the start, and null closes the connection.
 */
export async function play(response, parts, headers = {}) {
  const startedAt = performance.now();
  response.writeHead(200, { 'content-type': 'text/event-stream', ...headers }).flushHeaders();
  for (const part of parts) {
    if (part === null) return void response.destroy();
    if (typeof part === 'number') await wait(startedAt + part - performance.now());
    else response.write(part);
  }
  response.end();
}

/** Plays the parts, but skips their waits for the run's first request, which is not measured. */
export const playAfterQuickStart =
  (parts) =>
  ({ response, number }) =>
    play(response, number === 0 ? parts.filter((part) => typeof part !== 'number') : parts);

/** Sends load to a test server. `script` is a list of parts for `play`, or a function that handles each request. */
export async function loadStream(script, target = {}, options = {}) {
  const { origin, seen } = await plant(Array.isArray(script) ? ({ response }) => play(response, script) : script);
  const model = target.sse ? {} : { protocol: 'openai', model: 'm' };
  const result = await stress({ target: { url: origin, ...model, ...target }, requests: 4, warmupMs: 0, ...options });
  const [phase] = result.phases;
  const codes = result.warnings.map(({ code }) => code);
  const sent = seen.map(({ body }) => body && JSON.parse(body));
  return { ...result, phase, stream: phase.stream, codes, seen, sent };
}

/** Starts a mock model, and returns its base URL. */
export async function mockModel(options = {}) {
  const service = await serve({ mockModel: true, port: 0, firstTokenDelayMs: 0, chunkDelayMs: 0, ...options });
  onTestFinished(() => service.close());
  return `${service.url}/v1`;
}
