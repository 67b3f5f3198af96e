import { once } from 'node:events';
import { createServer, type RequestListener, type ServerResponse } from 'node:http';
import type { AddressInfo } from 'node:net';
import { parentPort, workerData } from 'node:worker_threads';
import { codeOf } from '../../base/errors.js';
import { page } from '../../report/html/page.js';
import { LiveView } from '../../report/live.js';
import { Exporter } from '../../report/prometheus.js';
import type { MetricsSnapshot } from '../../schemas/snapshot.js';
import type { Listening, MonitorFlags, MonitorMessage } from './monitor.js';

// Serves the live page and the Prometheus metrics. It runs on its own thread, so that no client can delay the load.

const { live, metricsPort, metricsHost = '127.0.0.1' } = workerData as MonitorFlags;
const exporter = new Exporter();
const clients = new Set<ServerResponse>();
let label = '';
let view = new LiveView({ name: 'cliffgate', sloMs: 1 });

const eventOf = (body: string, type = 'message'): string => `event: ${type}\ndata: ${JSON.stringify(body)}\n\n`;

const serveLive: RequestListener = ({ url, headers }, response) => {
  // The Host header is checked against DNS rebinding: another site could point its own name at this port.
  if (!/^(127\.0\.0\.1|localhost)(:\d+)?$/.test(headers.host ?? '')) response.writeHead(403).end();
  else if (url === '/')
    response
      .writeHead(200, { 'content-type': 'text/html; charset=utf-8' })
      .end(page('Running: cliffgate', view.body(), true));
  else if (url === '/events') {
    clients.add(
      response.writeHead(200, { 'content-type': 'text/event-stream' }).on('close', () => clients.delete(response)),
    );
    response.write(eventOf(view.body().text));
  } else response.writeHead(404).end();
};

const serveMetrics: RequestListener = async ({ url = '' }, response) => {
  if (url.split('?')[0] !== '/metrics') response.writeHead(404).end();
  else response.writeHead(200, { 'content-type': exporter.contentType }).end(await exporter.scrape());
};

async function listen(listener: RequestListener, port: number, host: string): Promise<string> {
  const server = createServer(listener).listen(port, host);
  await once(server, 'listening');
  return `http://${host.includes(':') ? `[${host}]` : host}:${(server.address() as AddressInfo).port}`;
}

async function sendFinalPage(body: string): Promise<void> {
  const event = eventOf(body, 'end');
  await Promise.all([...clients].map((client) => new Promise<void>((resolve) => client.end(event, () => resolve()))));
}

function addSnapshot(snapshot: MetricsSnapshot): void {
  exporter.add(label, snapshot);
  if (live) view.add(snapshot);
  // A slow client skips updates. It loses nothing, because each update holds the whole page.
  const ready = [...clients].filter((client) => !client.writableNeedDrain);
  const event = ready.length > 0 ? eventOf(view.body().text) : '';
  for (const client of ready) client.write(event);
}

parentPort?.on('message', async (message: MonitorMessage) => {
  if ('end' in message) {
    await sendFinalPage(message.end);
    process.exit();
  } else if ('begin' in message) {
    label = message.label;
    view = new LiveView(message.begin);
  } else addSnapshot(message.snapshot);
});

try {
  parentPort?.postMessage({
    live: live ? `${await listen(serveLive, 0, '127.0.0.1')}/` : undefined,
    metrics: metricsPort === undefined ? undefined : `${await listen(serveMetrics, metricsPort, metricsHost)}/metrics`,
  } satisfies Listening);
} catch (error) {
  parentPort?.postMessage({ refused: codeOf(error) } satisfies Listening);
}
