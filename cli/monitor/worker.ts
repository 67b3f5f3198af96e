import { once } from 'node:events';
import { createServer, type RequestListener, type ServerResponse } from 'node:http';
import type { AddressInfo } from 'node:net';
import { parentPort, workerData } from 'node:worker_threads';
import { codeOf } from '../../base/errors.js';
import { page } from '../../report/html/page.js';
import { LiveView } from '../../report/live.js';
import { Exporter } from '../../report/prometheus.js';
import type { Listening, Message, MonitorFlags } from './monitor.js';

// Serves those who watch a run, on a thread of its own so that none of them can hold up the load.

const { live, metricsPort, metricsHost = '127.0.0.1' } = workerData as MonitorFlags;
const exporter = new Exporter();
const watchers = new Set<ServerResponse>();
let [label, view] = ['', new LiveView({ name: 'cliffgate', sloMs: 1 })];

const eventOf = (body: string, type = 'message'): string => `event: ${type}\ndata: ${JSON.stringify(body)}\n\n`;

const serveLive: RequestListener = ({ url, headers }, response) => {
  // A page elsewhere could reach this port through a name of its own that it points here.
  if (!/^(127\.0\.0\.1|localhost)(:\d+)?$/.test(headers.host ?? '')) response.writeHead(403).end();
  else if (url === '/')
    response
      .writeHead(200, { 'content-type': 'text/html; charset=utf-8' })
      .end(page('Running: cliffgate', view.body(), true));
  else if (url === '/events') {
    watchers.add(
      response.writeHead(200, { 'content-type': 'text/event-stream' }).on('close', () => watchers.delete(response)),
    );
    response.write(eventOf(view.body().text));
  } else response.writeHead(404).end();
};

const serveMetrics: RequestListener = async ({ url = '' }, response) => {
  const { registry } = exporter;
  if (url.split('?')[0] !== '/metrics') response.writeHead(404).end();
  else response.writeHead(200, { 'content-type': registry.contentType }).end(await registry.metrics());
};

async function listen(listener: RequestListener, port: number, host: string): Promise<string> {
  const server = createServer(listener).listen(port, host);
  await once(server, 'listening');
  return `http://${host.includes(':') ? `[${host}]` : host}:${(server.address() as AddressInfo).port}`;
}

parentPort?.on('message', async (message: Message) => {
  if ('end' in message) {
    await Promise.all(
      [...watchers].map((watcher) => new Promise((sent) => watcher.end(eventOf(message.end, 'end'), () => sent(true)))),
    );
    process.exit();
  } else if ('begin' in message) [label, view] = [message.label, new LiveView(message.begin)];
  else {
    exporter.add(label, message.pulse);
    if (live) view.add(message.pulse);
    // One that reads slowly misses updates, each of which is whole.
    const ready = [...watchers].filter((watcher) => !watcher.writableNeedDrain);
    const event = ready.length > 0 ? eventOf(view.body().text) : '';
    for (const watcher of ready) watcher.write(event);
  }
});

try {
  parentPort?.postMessage({
    live: live ? `${await listen(serveLive, 0, '127.0.0.1')}/` : undefined,
    metrics: metricsPort === undefined ? undefined : `${await listen(serveMetrics, metricsPort, metricsHost)}/metrics`,
  } satisfies Listening);
} catch (error) {
  parentPort?.postMessage({ refused: codeOf(error) } satisfies Listening);
}
