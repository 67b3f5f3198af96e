import { readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { ON_CORE, timed } from './measure.js';

// Runs k6 and Locust with the load that `stress` gets: a fixed number of connections, and a new user for each request.

export const SECONDS = '5';
export const CONNECTIONS = '50';

const K6_SCRIPT = `import http from 'k6/http';
export const options = { discardResponseBodies: true };
export default function () {
  // Without a name, k6 would keep a series of metrics for each URL.
  http.get(__ENV.ORIGIN + '/features/USR' + Math.floor(1e7 + 1e5 * Math.random()), { tags: { name: 'features' } });
}`;

const LOCUST_SCRIPT = `from random import randrange
from locust import FastHttpUser, task

class Caller(FastHttpUser):
    @task
    def features(self):
        self.client.get(f"/features/USR{randrange(10_000_000, 10_100_000)}", name="features")
`;

export function k6Rate(origin: string, folder: string): number {
  writeFileSync(join(folder, 'k6.js'), K6_SCRIPT);
  const load = ['--vus', CONNECTIONS, '--duration', `${SECONDS}s`, '--env', `ORIGIN=${origin}`];
  timed(
    [
      ...ON_CORE,
      'k6',
      'run',
      '--no-usage-report',
      '--quiet',
      '--address',
      '127.0.0.1:0',
      '--summary-export',
      'k6.json',
      ...load,
      'k6.js',
    ],
    folder,
  );
  const { http_reqs: requests, http_req_failed: failed } = JSON.parse(
    readFileSync(join(folder, 'k6.json'), 'utf8'),
  ).metrics;
  if (failed.value > 0) throw new Error('Some requests of k6 failed.');
  return requests.rate;
}

export function locustRate(origin: string, folder: string): number {
  writeFileSync(join(folder, 'locustfile.py'), LOCUST_SCRIPT);
  const load = ['--users', CONNECTIONS, '--spawn-rate', CONNECTIONS, '--run-time', `${SECONDS}s`, '--host', origin];
  // Locust exits 1 if a request fails.
  const [total] = JSON.parse(timed([...ON_CORE, 'locust', '--headless', '--json', ...load], folder).stdout);
  return total.num_requests / (total.last_request_timestamp - total.start_time);
}
