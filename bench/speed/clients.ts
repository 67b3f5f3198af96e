// Prints the successful requests per second of autocannon or of bare undici. autocannon must be installed in the
// working folder. The arguments are the client's name, the origin, the seconds and the number of connections.
import { createRequire } from 'node:module';
import { join } from 'node:path';
import { Client, type Dispatcher } from 'undici';

const [name, origin = '', seconds, connections] = process.argv.slice(2);
const path = (): string => `/features/USR${Math.floor(1e7 + 1e5 * Math.random())}`;

async function autocannon(duration: number): Promise<number> {
  const requests = [{ setupRequest: (request: object) => ({ ...request, path: path() }) }];
  const result = await createRequire(join(process.cwd(), 'peer.js'))('autocannon')({
    url: origin,
    connections: Number(connections),
    duration,
    requests,
  });
  return result['2xx'] / result.duration;
}

const clients = Array.from({ length: name === 'undici' ? Number(connections) : 0 }, () => new Client(origin));

async function undici(duration: number): Promise<number> {
  const endAt = performance.now() + 1000 * duration;
  let answered = 0;
  const keepBusy = (client: Client): Promise<void> =>
    new Promise((resolve, reject) => {
      const next = (): unknown =>
        performance.now() < endAt ? client.dispatch({ path: path(), method: 'GET' }, handler) : resolve();
      const handler: Dispatcher.DispatchHandler = {
        onRequestStart() {},
        onResponseStart() {},
        onResponseData() {},
        onResponseError: (_, error) => reject(error),
        onResponseEnd() {
          answered++;
          next();
        },
      };
      next();
    });
  await Promise.all(clients.map(keepBusy));
  return answered / duration;
}

const run = name === 'undici' ? undici : autocannon;
// The client warms up for a second, as cliffgate does.
await run(1);
console.log(await run(Number(seconds)));
process.exit();
