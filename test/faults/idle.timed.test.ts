import { expect, test } from 'vitest';
import { stress } from '../../index.js';
import { plant, wait } from '../support/planted.js';

test('connections that the target closes while they are idle cause no failure and no repeated request', async () => {
  // The load starts right after the trial request, so that request's connection is not idle and is left open.
  const { origin, seen } = await plant(
    ({ number, response: { socket } }) => void (number > 0 && wait(30).then(() => socket.end())),
  );
  const { phases, transport, warnings } = await stress({ target: { url: origin }, rate: 4, requests: 4, warmupMs: 0 });
  expect([phases[0].succeeded, seen.length]).toEqual([4, 5]);
  expect(transport.connections).toBeGreaterThan(3);
  expect(warnings.map(({ code }) => code)).not.toContain('idle-connection-closed');
});
