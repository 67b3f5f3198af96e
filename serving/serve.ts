import { once } from 'node:events';
import { type AddressInfo, createServer } from 'node:net';
import Fastify from 'fastify';
import { z } from 'zod';
import { badInput, codeOf, messageOf, unavailable } from '../base/errors.js';
import { flagOf, parseOptions } from '../base/parse-options.js';
import { locate } from '../database/open.js';
import * as option from '../schemas/options.js';
import { gracefulClose } from './graceful-close.js';
import { addMetrics } from './metrics.js';
import { addMockModel, type MockModelOptions, mockModelFields } from './mock-model.js';
import { addRoutes } from './routes.js';
import { openStore } from './store.js';
import { STRATEGY_NAMES } from './strategies.js';

export interface ServeOptions extends MockModelOptions {
  /** Serves a mock of an OpenAI-compatible model instead of the features. It needs no database. */
  mockModel?: boolean;
  /** A SQLite file or a `postgres://` URL. Default `cliffgate.db`. */
  db?: string;
  /** Default 8080; 0 takes any free port. */
  port?: number;
  /** Default 127.0.0.1. */
  host?: string;
  /** Default `join`. All strategies return the same features. */
  features?: 'join' | 'cache' | 'precomputed' | 'hybrid';
  /** With `hybrid`, the features of users with at least this many events are computed in advance. */
  precomputeAbove?: number;
  /** The number of database connections. Default 10. */
  pool?: number;
  /**
   * The number of queries that may wait for a connection. Beyond that, the service responds with 503. Default 1,000.
   */
  maxWaiting?: number;
}

export interface Service {
  /** Such as `http://127.0.0.1:8080`. */
  url: string;
  /** Stops accepting requests, and resolves when those in flight have been answered. */
  close(): Promise<void>;
}

const featureFields = {
  db: option.dbOption.default(option.DEFAULT_DB),
  features: option.oneOf(STRATEGY_NAMES).default('join'),
  precomputeAbove: option.whole(1, 1_000_000_000).optional(),
  pool: option.whole(1, 256).default(10),
  maxWaiting: option.whole(0, 1_000_000).default(1000),
};

export const serveOptions = z.strictObject({
  port: option.whole(0, 65_535).default(8080),
  host: z.string().min(1, { error: 'an address, not empty' }).default('127.0.0.1'),
  mockModel: z.boolean().default(false),
  ...featureFields,
  ...mockModelFields,
});

/** The listen backlog is large, because a client may open thousands of streams at once. */
const BACKLOG = 4096;

/** Refuses an option of the reference service with --mock-model, and an option of the mock model without it. */
function refuseOptionsOfOtherMode(options: ServeOptions): void {
  const key = Object.keys(options.mockModel ? featureFields : mockModelFields).find(
    (name) => Reflect.get(options, name) !== undefined,
  );
  if (key === undefined) return;
  throw options.mockModel
    ? badInput(`The mock model has no ${flagOf([key])}.`, 'Leave it out.')
    : badInput(`${flagOf([key])} is a setting of the mock model.`, 'Add --mock-model.');
}

function requireThreshold({ features, precomputeAbove }: ServeOptions): void {
  if (features === 'hybrid' && precomputeAbove === undefined)
    throw badInput(
      '--features hybrid needs --precompute-above.',
      'Give the event count from which a gate advised to precompute.',
    );
  if (features !== 'hybrid' && precomputeAbove !== undefined)
    throw badInput('--precompute-above applies only to --features hybrid.', 'Add that, or leave it out.');
}

/** Calls `listen`, and turns its failure into an error that says what to do. */
async function listenOrExplain(host: string, port: number, listen: () => Promise<unknown>): Promise<void> {
  try {
    await listen();
  } catch (error) {
    throw codeOf(error) === 'EADDRINUSE'
      ? unavailable(`Port ${port} on ${host} is already in use.`, 'Stop what is using it, or choose another --port.')
      : unavailable(`Cannot listen on ${host}:${port}: ${messageOf(error)}.`, 'Choose another --host or --port.');
  }
}

/** Starts the reference service or the mock model, and resolves once it is ready for load. */
export async function serve(options: ServeOptions = {}): Promise<Service> {
  const { db, port, host, mockModel, ...settings } = parseOptions(serveOptions, options);
  refuseOptionsOfOtherMode(options);
  requireThreshold(options);
  // The port is tried first, so that the user does not wait for the precomputation only to learn that it is taken.
  await listenOrExplain(host, port, async () => {
    const probe = createServer().listen(port, host);
    await once(probe, 'listening');
    await once(probe.close(), 'close');
  });

  const store = mockModel ? undefined : await openStore(await locate(db), settings);
  const app = Fastify({ routerOptions: { maxParamLength: 16_384 }, ajv: { customOptions: { coerceTypes: false } } });
  const closeApp = gracefulClose(app);
  if (store) {
    addMetrics(app, store, settings.pool);
    addRoutes(app, store);
  } else addMockModel(app, settings);

  let closed: Promise<void> | undefined;
  function close(): Promise<void> {
    closed ??= closeApp().then(() => store?.close());
    return closed;
  }

  await listenOrExplain(host, port, () => app.listen({ port, host, backlog: BACKLOG })).catch(
    async (error: unknown) => {
      await close();
      throw error;
    },
  );
  const bound = app.server.address() as AddressInfo;
  return { url: `http://${host.includes(':') ? `[${host}]` : host}:${bound.port}`, close };
}
