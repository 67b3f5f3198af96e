import { once } from 'node:events';
import { createServer } from 'node:http';
import { setTimeout } from 'node:timers/promises';
import pg from 'pg';

// A service on the reference dataset with one route for each ordinary fault, and sound routes beside them. The table
// `visits` is a copy of `events` without indexes, and `recent_events` is a copy with a composite index.

export const EXTRA_TABLES = `
  create table visits as select event_id, user_id, event_timestamp as visited_at from events;
  create table recent_events as select * from events;
  create index on recent_events (user_id, event_timestamp desc);
  analyze visits, recent_events`;

const USER = 'select segment, country from users where user_id = $1';
const LAST_ITEMS = 'select item_id from recent_events where user_id = $1 order by event_timestamp desc limit';

function inList(ids) {
  return `select item_id, price from items where item_id in (${ids.map((_, index) => `$${index + 1}`)})`;
}

/** Each route is given a function that runs a statement and returns its rows, and the user's id. */
export const ROUTES = {
  async perRow(query, id) {
    const prices = [];
    for (const { item_id } of await query(`${LAST_ITEMS} 40`, [id]))
      prices.push(await query('select price from items where item_id = $1', [item_id]));
    return prices.length;
  },
  unbounded: async (query, id) => (await query('select item_id, amount from events where user_id = $1', [id])).length,
  noIndex: (query, id) =>
    query('select visited_at from visits where user_id = $1 order by visited_at desc limit 5', [id]),
  sorted: (query, id) =>
    query(
      "select item_id from events where user_id = $1 and event_type = 'view' order by amount desc, event_id limit 10",
      [id],
    ),
  aggregate: (query, id) => query('select sum(amount), count(*) from events where user_id = $1', [id]),
  prepared: (query, id) =>
    query({ name: 'last', text: 'select max(event_timestamp) from events where user_id = $1' }, [id]),
  async model(query, id, { eventsOf }) {
    await setTimeout(eventsOf(id) / 50);
    return query(USER, [id]);
  },

  lookup: (query, id) => query(USER, [id]),
  async batched(query, id) {
    const ids = (await query(`${LAST_ITEMS} 40`, [id])).map(({ item_id }) => item_id);
    return ids.length > 0 ? query(inList(ids), ids) : [];
  },
  joined: (query, id) => query(`select avg(price) from (${LAST_ITEMS} 100) last join items using (item_id)`, [id]),
};

/** Serves each route at /NAME/ID on loopback. */
export async function startSqlService(db, routes = ROUTES, poolSize = 2) {
  const pool = new pg.Pool({ connectionString: db, max: poolSize }).on('error', () => {});
  const query = async (text, values) => (await pool.query(text, values)).rows;
  const counts = await query('select user_id, count(*)::int as events from events group by 1');
  const events = new Map(counts.map((row) => [row.user_id, row.events]));
  const context = { pool, eventsOf: (id) => events.get(id) ?? 0 };
  const server = createServer(async (request, response) => {
    const [, name, id] = request.url.split('/');
    try {
      const value = await routes[name](query, id, context);
      response.writeHead(200, { 'content-type': 'application/json' }).end(JSON.stringify({ id, value }));
    } catch (error) {
      response.writeHead(500).end(String(error));
    }
  });
  await once(server.listen(0, '127.0.0.1'), 'listening');
  const origin = `http://127.0.0.1:${server.address().port}`;
  return {
    origin,
    query,
    urlOf: (name) => `${origin}/${name}/{{user.id}}`,
    async stop() {
      server.close();
      server.closeAllConnections();
      await pool.end();
    },
  };
}
