import { describe, expect, test } from 'vitest';
import { generate } from '../../index.js';
import { engines, postgres, sqlite } from '../support/engines.js';
import { project, refusal } from '../support/schema.js';
import { guessDataset } from './guess-dataset.js';

const SEEDED = `
  create table personas (id integer primary key);
  create table users (id integer primary key, persona_id integer not null unique references personas,
    code text not null unique check (length(code) = 2), seen integer);
  create table profiles (user_id integer primary key references users on delete cascade);
  create table posts (id integer primary key, user_id integer not null references users on delete cascade, created_at timestamp not null);
  create table logins (user_id integer not null references users on delete cascade, created_at timestamp not null);
  insert into personas values (1), (2);
  insert into users values (1, 1, '00', 0), (2, 2, 'A1', 0);
  insert into profiles values (1);
  insert into posts values (1, 1, '2020-01-01');`;

describe.each(engines)('rows that a $name database holds before gen', (engine) => {
  test('gen adds its rows to them, and --replace keeps them and deletes only its own', async () => {
    const app = await project(engine, SEEDED);
    const dataset = await guessDataset(app);
    const counts = () =>
      Promise.all(
        ['personas', 'users', 'profiles', 'posts', 'logins'].map((table) => app.one(`select count(*) from ${table}`)),
      );
    const { extended } = await app.generate(dataset, { users: 1000, avgEvents: 5 });
    expect([extended.toSorted(), await counts()]).toEqual([
      ['personas', 'posts', 'profiles', 'users'],
      [1002, 1002, 901, 5001, 5000],
    ]);

    // The admin keeps using the application.
    await app.sql("update users set seen = 9 where id = 1; insert into logins values (1, '2020-01-02')");
    await app.generate(await guessDataset(app), { users: 100, avgEvents: 5, maxEvents: 50, replace: true });
    expect(await counts()).toEqual([102, 102, 91, 501, 501]);
    expect(await app.sql('select id, seen from users where id <= 2 order by id')).toEqual([
      { id: 1, seen: 9 },
      { id: 2, seen: 0 },
    ]);

    await app.sql('update users set seen = -1 where id = 50');
    await expect(app.generate(dataset, { replace: true })).rejects.toMatchObject(refusal(/"users" have changed/));
  });

  test('--replace is refused if one of them now refers to a row that gen wrote', async () => {
    const app = await project(
      engine,
      `${SEEDED} alter table users add invited_by integer references users on delete cascade`,
    );
    const dataset = { users: { table: 'users' }, tables: { personas: {} } };
    await app.generate(dataset);
    await app.sql('update users set invited_by = 50 where id = 1');
    await expect(app.generate(dataset, { replace: true })).rejects.toMatchObject(
      refusal(/Rows of "users", which gen did not write/),
    );
  });
});

describe('a foreign key that is in the config but not in the schema', () => {
  test('is named in an error about its table', async () => {
    const app = await project(
      sqlite,
      'create table users (id integer primary key); create table links (other integer not null check (other % 2 = 1))',
    );
    const links = { columns: { other: { references: { table: 'users' } } } };
    await expect(app.generate({ users: { table: 'users' }, tables: { links } })).rejects.toMatchObject(
      refusal(/check/i, /does not declare links\.other -> users/),
    );
    expect((await guessDataset(app)).tables.links).toEqual({ rows: 1000 });
  });

  test('is named in an error about another table that it causes, and other such keys are not', async () => {
    const app = await project(
      sqlite,
      `create table users (id integer primary key);
       create table links (user_id integer not null check (user_id between 1 and 10))`,
    );
    const references = { table: 'users' };
    // The error does not involve s.user, although its text contains those characters in "links.user_id".
    const tables = { links: { columns: { user_id: { references } } }, s: { columns: { user: { references } } } };
    await expect(app.generate({ users: { table: 'users' }, tables })).rejects.toMatchObject(
      refusal(/^users cannot have 300 users/, /does not declare links\.user_id -> users\./),
    );
  });
});

describe('on Postgres', () => {
  test('materialized views are refreshed in dependency order, with a warning for one that fails', async () => {
    const app = await project(
      postgres,
      `create table users (id integer primary key);
       create materialized view z as select count(*) as n from users with no data;
       create view plain as select n from z; create materialized view a as select n from plain with no data;
       create materialized view broken as select 1 / (id - id) from users; create materialized view apart as select 1 with no data`,
    );
    const { refreshedViews, warnings } = await app.generate({ users: { table: 'users' } });
    expect([refreshedViews, await app.one('select n from a')]).toEqual([['z', 'a'], 300]);
    expect(warnings).toContainEqual({
      code: 'view-not-refreshed',
      message: expect.stringMatching(/broken.*division by zero/),
    });
  });

  test('a LATIN1 database gets only characters that it can store', async () => {
    const app = await project(postgres, 'select');
    const name = `${new URL(app.db).pathname.slice(1)}_latin`;
    await app.sql(`create database ${name} encoding 'LATIN1' locale 'C' template template0`);
    try {
      const db = Object.assign(new URL(app.db), { pathname: name }).href;
      expect((await generate({ db, users: 500, avgEvents: 3, maxEvents: 50, threads: 1 })).rows.profiles).toBe(460);
    } finally {
      await app.sql(`drop database ${name} with (force)`);
    }
  });
});
