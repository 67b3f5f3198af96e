import type { FastifyError, FastifyInstance, FastifyReply } from 'fastify';
import { CliffgateError } from '../base/errors.js';
import type { Features } from './features.js';
import type { FeatureStore } from './store.js';

interface UserResponse {
  user_id: string;
  features: Features;
  score?: number;
}

const MAX_BATCH = 100;

function objectOf(properties: Record<string, object>): object {
  return { type: 'object', properties, required: Object.keys(properties) };
}

const text = { type: 'string' };
const integer = { type: 'integer' };
const number = { type: 'number' };
const orNull = (schema: { type: string }): object => ({ ...schema, nullable: true });
// An id with a NUL character is rejected, because Postgres would fail on it while SQLite would find no user.
const userId = { type: 'string', minLength: 1, pattern: '^[^\\u0000]*$' };
const features = objectOf({
  segment: text,
  country: text,
  device_type: text,
  account_age_days: integer,
  total_events: integer,
  total_purchases: integer,
  total_spend: number,
  avg_session_duration: orNull(number),
  events_last_30_days: integer,
  days_since_last_event: orNull(integer),
  avg_item_price: orNull(number),
  age: orNull(integer),
  city: orNull(text),
} satisfies Record<keyof Features, object>);
const prediction = objectOf({ user_id: text, features, score: number });

function statusOf(error: FastifyError): number {
  if (error instanceof CliffgateError) return 503;
  // Fastify uses 400 both for a body that is not JSON and for a body that does not fit its schema.
  if (error.statusCode === 400) return 422;
  return error.statusCode ?? 500;
}

export function addRoutes(app: FastifyInstance, store: FeatureStore): void {
  /** The lookups run concurrently, so the Server-Timing header reports the slowest one. */
  async function lookUpUsers(reply: FastifyReply, userIds: string[], scored: boolean): Promise<UserResponse[]> {
    const lookups = await Promise.all(userIds.map((id) => store.get(id)));
    const startedAt = performance.now();
    const users = lookups.flatMap(({ features, model }, index) =>
      features ? [{ user_id: userIds[index] ?? '', features, score: scored ? model(features) : undefined }] : [],
    );
    const modelMs = scored ? performance.now() - startedAt : 0;
    const { waitMs, queryMs } = lookups.reduce((a, b) => (a.waitMs + a.queryMs >= b.waitMs + b.queryMs ? a : b));
    reply.header(
      'server-timing',
      `pool;dur=${waitMs.toFixed(3)}, query;dur=${queryMs.toFixed(3)}, model;dur=${modelMs.toFixed(3)}`,
    );
    if (users.length === userIds.length) return users;
    const unknown = userIds[lookups.findIndex((found) => !found.features)];
    throw Object.assign(new Error(`Unknown user ${unknown}.`), { statusCode: 404 });
  }

  app.setErrorHandler<FastifyError>((error, _, reply) => reply.code(statusOf(error)).send({ error: error.message }));

  app.get('/health', async () => ({ status: 'ok' }));

  app.get<{ Params: { user_id: string } }>(
    '/features/:user_id',
    { schema: { params: objectOf({ user_id: userId }), response: { 200: objectOf({ user_id: text, features }) } } },
    async (request, reply) => (await lookUpUsers(reply, [request.params.user_id], false))[0],
  );

  app.post<{ Body: { user_id: string } }>(
    '/predict',
    { schema: { body: objectOf({ user_id: userId }), response: { 200: prediction } } },
    async (request, reply) => (await lookUpUsers(reply, [request.body.user_id], true))[0],
  );

  app.post<{ Body: { user_ids: string[] } }>(
    '/predict/batch',
    {
      schema: {
        body: objectOf({ user_ids: { type: 'array', items: userId, minItems: 1, maxItems: MAX_BATCH } }),
        response: { 200: objectOf({ predictions: { type: 'array', items: prediction } }) },
      },
    },
    async (request, reply) => ({ predictions: await lookUpUsers(reply, request.body.user_ids, true) }),
  );
}
