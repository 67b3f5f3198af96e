import seedrandom from 'seedrandom';

// A planted "production": users come in sessions, most heavy users leave early, and everyone returns to a few items.

export const BURSTY_DDL = `
  create table users (id integer primary key, email text not null, plan text not null, created_at timestamp not null);
  create table items (id integer primary key, price real not null);
  create table events (id integer primary key, user_id integer not null references users (id),
    item_id integer not null references items (id), kind text not null, score real not null, is_paid boolean not null,
    note text, created_at timestamp not null);
  create index events_user on events (user_id);`;

const USERS = 1500;
const ITEMS = 2000;
const START_MS = Date.UTC(2023, 0, 1);
const SPAN_MS = 600 * 86_400_000;
const timeText = (ms) => `'${new Date(ms).toISOString().slice(0, 19).replace('T', ' ')}'`;

function eventsOf(user, random) {
  const count = Math.ceil(1500 / user ** 0.75);
  const lifetime = 0.05 + 0.4 * random();
  const start = random() < 0.15 ? 1 - lifetime : (1 - lifetime) * random() ** 2;
  const seen = [];
  let ms = 0;
  return Array.from({ length: count }, (_, event) => {
    ms = event === 0 || random() < 1 / 12 ? START_MS + SPAN_MS * (start + lifetime * random()) : ms + 60_000 * random();
    const item =
      seen.length > 0 && random() < 0.8 ? seen[Math.floor(random() * seen.length)] : Math.ceil(ITEMS ** random());
    seen.push(item);
    const kind = random() < 0.7 ? 'play' : random() < 0.8 ? 'skip' : 'like';
    const note = random() < 0.75 ? 'null' : `'${'la '.repeat(10 + 20 * random())}${user}'`;
    return {
      user,
      ms,
      cells: [user, item, `'${kind}'`, (5000 + 900 * random()).toFixed(2), random() < 0.1, note, timeText(ms)],
    };
  });
}

/** The statements that fill the tables. `order` is `time`, or `user` for a table that is clustered by user. */
export function burstyRows(order = 'time') {
  const random = seedrandom('bursty');
  const ids = (length) => Array.from({ length }, (_, place) => place + 1);
  const events = ids(USERS)
    .flatMap((user) => eventsOf(user, random))
    .sort((a, b) => (order === 'user' && a.user - b.user) || a.ms - b.ms);
  const insert = (table, rows) => `insert into ${table} values ${rows.map((cells) => `(${cells})`)};`;
  return [
    insert(
      'users',
      ids(USERS).map((id) => [id, `'person${id}@example.com'`, id % 5 ? "'free'" : "'pro'", timeText(START_MS)]),
    ),
    insert(
      'items',
      ids(ITEMS).map((id) => [id, id % 90]),
    ),
    insert(
      'events',
      events.map(({ cells }, place) => [place + 1, ...cells]),
    ),
  ].join('\n');
}

/** Measures the 30 heaviest users from the rows themselves. For SQLite, a page stands for 60 rows. */
export async function heavyFigures(engine, sql) {
  const page = engine.name === 'postgres' ? '(ctid::text::point)[0]' : 'rowid / 60';
  const rows = await sql(
    `select user_id, item_id, kind, score, cast(created_at as text) as at, ${page} as page from events`,
  );
  const counts = new Map();
  for (const row of rows) {
    counts.set(row.user_id, (counts.get(row.user_id) ?? 0) + 1);
    row.ms = Date.parse(`${row.at.slice(0, 19).replace(' ', 'T')}Z`);
  }
  const heaviest = [...counts]
    .sort(([, a], [, b]) => b - a)
    .slice(0, 30)
    .map(([user]) => user);
  const heavy = rows.filter(({ user_id }) => heaviest.includes(user_id));
  const times = rows.map(({ ms }) => ms).sort((a, b) => a - b);
  const isRecent = ({ ms }) => ms >= times.at(-1) - (times.at(-1) - times[0]) / 10;
  const distinct = (column) => new Set(heavy.map((row) => `${row.user_id} ${row[column]}`)).size;
  return {
    pages: distinct('page'),
    passing: heavy.filter(({ kind, score }) => kind === 'play' && score >= 5450).length,
    items: distinct('item_id'),
    recent: heavy.filter(isRecent).length,
    allRecent: rows.filter(isRecent).length,
  };
}
