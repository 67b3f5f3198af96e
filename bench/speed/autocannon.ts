// Prints the successful requests per second of autocannon, which must be installed in the working folder. The arguments
// are the origin, the seconds and the number of connections.
import { createRequire } from 'node:module';
import { join } from 'node:path';

const [origin = '', seconds, connections] = process.argv.slice(2);
const path = (): string => `/features/USR${Math.floor(1e7 + 1e5 * Math.random())}`;

async function rateOver(duration: number): Promise<number> {
  const requests = [{ setupRequest: (request: object) => ({ ...request, path: path() }) }];
  const result = await createRequire(join(process.cwd(), 'peer.js'))('autocannon')({
    url: origin,
    connections: Number(connections),
    duration,
    requests,
  });
  return result['2xx'] / result.duration;
}

// The client warms up for a second, as cliffgate does.
await rateOver(1);
console.log(await rateOver(Number(seconds)));
process.exit();
