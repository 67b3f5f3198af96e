import type { FastifyInstance } from 'fastify';
import { exponentialBuckets, Gauge, Histogram, Registry } from 'prom-client';
import type { FeatureStore } from './store.js';

/** Times every response, and serves the metrics for Prometheus at `/metrics`. */
export function addMetrics(app: FastifyInstance, store: FeatureStore, poolSize: number): void {
  const registry = new Registry();
  const durations = new Histogram({
    name: 'cliffgate_request_duration_seconds',
    help: 'Time from request to response.',
    labelNames: ['route', 'status'],
    buckets: exponentialBuckets(0.001, 2, 15),
    registers: [registry],
  });
  const gauge = (name: string, help: string, read: () => number): Gauge =>
    new Gauge({
      name,
      help,
      registers: [registry],
      collect() {
        this.set(read());
      },
    });
  gauge('cliffgate_pool_size', 'Connections in the pool.', () => poolSize);
  gauge('cliffgate_pool_busy', 'Connections running a query.', () => Math.min(poolSize, store.pending()));
  gauge('cliffgate_pool_waiting', 'Queries waiting for a connection.', () => Math.max(0, store.pending() - poolSize));

  app.addHook('onResponse', (request, reply, done) => {
    // The label is the route's pattern, not the URL. Otherwise each user id would create a series.
    durations.observe(
      { route: request.routeOptions.url ?? 'unknown', status: reply.statusCode },
      reply.elapsedTime / 1000,
    );
    done();
  });
  app.get('/metrics', async (_, reply) => reply.type(registry.contentType).send(await registry.metrics()));
}
