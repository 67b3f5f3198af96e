import { once } from 'node:events';
import { createServer } from 'node:http';
import { text } from 'node:stream/consumers';
import { setTimeout } from 'node:timers/promises';
import { onTestFinished } from 'vitest';
import { powerLawCounts } from '../../generator/power-law.js';
import { scratchFile } from './scratch.js';

/**
 * Writes a population file. Each id ends in the user's event count, such as `u17-4000`, so a planted server can read
 * it.
 */
export function populationFile(users = 20_000, mean = 45, max = 10_000) {
  const rows = Array.from(powerLawCounts(users, mean, max), (events, index) => `u${index}-${events},${events}`);
  return scratchFile('users.csv', `user_id,events\n${rows.join('\n')}\n`);
}

/**
 * Starts a loopback server whose behaviour is known. `behave` may wait and may return a status. It may also respond by
 * itself, through `response` or `reply`. Its `ms` counts from the second request, which is the first one of the load.
 */
export async function plant(behave = () => {}, port = 0) {
  const seen = [];
  const asked = new Set();
  const server = createServer(async (request, response) => {
    const { url, method, headers } = request;
    const entry = { url, method, headers, at: performance.now(), body: '' };
    const number = seen.push(entry) - 1;
    const first = !asked.has(url);
    asked.add(url);
    if (method !== 'GET') entry.body = await text(request);
    const events = Number(/-(\d+)$/.exec(url)?.[1] ?? 0);
    const status = await behave({
      ...entry,
      reply: (status, json, more = {}) =>
        void response
          .writeHead(status, { 'content-type': 'application/json', ...more })
          .end(typeof json === 'string' || json instanceof Uint8Array ? json : JSON.stringify(json)),
      events,
      first,
      number,
      ms: number === 0 ? 0 : entry.at - seen[1].at,
      response,
      stop,
    });
    if (!response.headersSent) response.writeHead(typeof status === 'number' ? status : 200).end('{}');
  });
  const stop = () => {
    server.close();
    server.closeAllConnections();
  };
  await once(server.listen({ port, host: '127.0.0.1', backlog: 4096 }), 'listening');
  onTestFinished(stop);
  const origin = `http://127.0.0.1:${server.address().port}`;
  return { origin, url: `${origin}/features/{{user.id}}`, seen, stop };
}

export const wait = (ms) => setTimeout(Math.max(0, ms));

/** Writes a population file with one user for each of these event counts. */
export function usersWith(...counts) {
  return scratchFile(
    'users.csv',
    `id,events\n${counts.map((events, index) => `u${index}-${events},${events}\n`).join('')}`,
  );
}

/** Writes a small population file, in which each user has about `ratio` times the events of the one before. */
export function geometricUsers(maxEvents, ratio = 1.05) {
  const length = Math.ceil(Math.log(maxEvents) / Math.log(ratio));
  return usersWith(...Array.from({ length }, (_, index) => Math.round(maxEvents / ratio ** (length - 1 - index))));
}
