// Prints the rows per second at which drizzle-seed fills `users` and `events`, without indexes. drizzle-seed must be
// installed in the working folder.
import { createRequire } from 'node:module';
import { join } from 'node:path';
import Sqlite from 'better-sqlite3';

const USERS = 4000;
const EVENTS = 180_000;

const peer = createRequire(join(process.cwd(), 'peer.js'));
// drizzle's driver imports better-sqlite3 by name. This link gives it the copy that cliffgate uses.
peer('node:fs').rmSync('node_modules/better-sqlite3', { force: true });
peer('node:fs').symlinkSync(
  join(createRequire(import.meta.url).resolve('better-sqlite3'), '../..'),
  'node_modules/better-sqlite3',
);
const { sqliteTable, text, integer, real } = peer('drizzle-orm/sqlite-core');

const users = sqliteTable('users', {
  user_id: text().primaryKey(),
  signup_date: text(),
  segment: text(),
  country: text(),
  device_type: text(),
});
const events = sqliteTable('events', {
  event_id: integer().primaryKey(),
  user_id: text().references(() => users.user_id),
  event_type: text(),
  event_timestamp: text(),
  item_id: text(),
  session_duration_seconds: integer(),
  amount: real(),
});

const connection = new Sqlite(process.argv[2]).exec('pragma journal_mode = off; pragma synchronous = off');
const startedAt = performance.now();
await peer('drizzle-seed')
  .seed(peer('drizzle-orm/better-sqlite3').drizzle(connection), { users, events })
  .refine(() => ({ users: { count: USERS }, events: { count: EVENTS } }));
const seconds = (performance.now() - startedAt) / 1000;
console.log(
  Number(connection.prepare('select (select count(*) from users) + count(*) from events').pluck().get()) / seconds,
);
