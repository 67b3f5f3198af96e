import { readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import seedrandom from 'seedrandom';
import { beforeAll, describe, expect, test } from 'vitest';
import { generate, profile } from '../../index.js';
import { runJson, skipping, words } from '../support/cli.js';
import { engines, sqlite } from '../support/engines.js';
import { initInProcess } from '../support/init.js';
import { project } from '../support/schema.js';
import { scratchFile } from '../support/scratch.js';

const random = seedrandom('profile');
const normal = () => Math.sqrt(-2 * Math.log(random())) * Math.cos(2 * Math.PI * random());
const draw = (users, count) => Array.from({ length: users }, (_, user) => Math.max(1, Math.round(count(user))));

const SHAPES = {
  'a floor of 20 events': draw(943, () => 20 + Math.exp(3.8 + 1.1 * normal())),
  'a log-normal body': draw(5000, () => Math.exp(2.5 + normal())),
  'a few bots': draw(4000, (user) => (user < 5 ? 8000 + 3000 * user : 3 + 10 * random())),
  'a few hundred users': draw(250, () => Math.exp(3 + 1.5 * normal())),
  'everyone alike': draw(500, () => 7),
};

function figuresOf(counts) {
  const sorted = counts.toSorted((a, b) => a - b);
  const sum = (some) => some.reduce((a, b) => a + b, 0);
  const rank = (percent) => sorted[Math.ceil((sorted.length * percent) / 100) - 1];
  return {
    median: rank(50),
    p99: rank(99),
    max: rank(100),
    topShare: sum(sorted.slice(-Math.ceil(sorted.length / 100))) / sum(sorted),
  };
}

function expectLike(own, wanted) {
  for (const [name, figure] of Object.entries(wanted))
    expect(Math.abs(own[name] / figure - 1), name).toBeLessThanOrEqual(0.1);
}

const logOf = (counts) =>
  scratchFile(
    'log.csv',
    `item,user_id\n${counts.map((count, user) => `thing,secret-${user}\n`.repeat(count)).join('')}`,
  );
const SMALL = {
  users: { table: 'people' },
  tables: { visits: { perUser: { column: 'who' }, time: 'at', columns: {} } },
};

describe.each(Object.entries(SHAPES))('a log with %s', (_, counts) => {
  let like;
  beforeAll(async () => {
    like = await profile({ file: logOf(counts) });
  });

  test('is reproduced in the rows that gen writes, with the same number of users and the same minimum', async () => {
    expect(like.activity).toMatchObject(figuresOf(counts));
    expect(JSON.stringify(like)).not.toMatch(/secret|thing/);
    const database = await sqlite.fresh();
    await generate({ db: database.db, dataset: SMALL, like, threads: 1 });
    const written = (
      await database.sql('select count(v.who) as n from people p left join visits v on v.who = p.id group by p.id')
    ).map(({ n }) => n);
    expectLike(figuresOf(written), figuresOf(counts));
    expect([written.length, Math.min(...written)]).toEqual([counts.length, Math.min(...counts)]);
  });

  test.each([0.5, 1.3, 40])('keeps its shape at about %d times the users', async (scale) => {
    // The users are rounded to hundreds. Otherwise the top 1% is rounded up: of 250 users it would be 1.2%.
    const users = 100 * Math.max(3, Math.round((scale * counts.length) / 100));
    const { activity, warnings } = await generate({ db: 'unwritten.db', dataset: SMALL, like, users, dryRun: true });
    expect([activity.users, warnings]).toEqual([users, []]);
    expectLike(activity, figuresOf(counts));
  });
});

test('gen warns if there are too few users to match the profile', async () => {
  const like = await profile({ file: logOf(SHAPES['a few bots']) });
  const { warnings } = await generate({ db: 'unwritten.db', dataset: SMALL, like, users: 100, dryRun: true });
  expect(warnings).toEqual([{ code: 'unlike-profile', message: expect.stringMatching(/the top 1%'s share is/) }]);
});

describe.each(engines)('a database on $name', (engine) => {
  const DDL = `create table users (id integer primary key); create table items (id integer primary key);
    create table clicks (user_id integer, at timestamp); create table buys (user_id integer, at timestamp);`;
  // User n of 200 has n clicks if n is even, and user 1 has 600 buys.
  const ROWS = `insert into users with recursive c(n) as (select 1 union all select n + 1 from c where n < 200) select n from c;
    insert into items select id from users where id <= 70;
    insert into clicks (user_id) select a.id from users a, users b where a.id % 2 = 0 and b.id <= a.id;
    insert into buys (user_id) select 1 from users a, users b where b.id <= 3;`;
  const truth = figuresOf(Array.from({ length: 200 }, (_, index) => (index === 0 ? 600 : index % 2 ? index + 1 : 0)));

  test('is profiled, gen matches the profile, and the gate compares the data with it', async () => {
    const production = await project(engine, DDL + ROWS);
    const profiled = await production.cliffgate('profile', '--db', production.db);
    expect(profiled.stdout).toMatch(/It does reveal.*largest, 600/s);
    const file = join(production.cwd, 'profile.json');
    expect(JSON.parse(readFileSync(file, 'utf8'))).toMatchObject({
      activity: truth,
      rows: { users: 200, items: 70, clicks: 10_100, buys: 600 },
    });
    expect(await production.tables()).toEqual(['buys', 'clicks', 'items', 'users']);
    expect(await production.cliffgate('profile', '--db', production.db)).toMatchObject({
      code: 2,
      stderr: expect.stringContaining('already exists'),
    });

    const staging = await project(engine, DDL);
    await initInProcess(staging);
    const { rows, activity } = JSON.parse(
      (await staging.cliffgate('gen', '--db', staging.db, '--like', file, '--json')).stdout,
    );
    expectLike({ ...activity, ...rows }, { ...truth, items: 70, clicks: 10_100, buys: 600 });

    writeFileSync(staging.config, `${readFileSync(staging.config, 'utf8')}production: { rows: { clicks: 10k } }\n`);
    const gate = () =>
      runJson(
        words(
          `gate --warmup 0 --db ${staging.db} --query`,
          'select count(*) from buys where user_id = :user_id',
          ...skipping('heavy', 'cliff', 'moderate', 'peak', 'steady', 'blast'),
        ),
        { cwd: staging.cwd },
      );
    const inconclusive = ({ result }) =>
      result.checks.filter(({ outcome }) => outcome === 'inconclusive').map(({ expression }) => expression);
    const alike = await gate();
    expect([
      alike.code,
      alike.checks['data.max within 10% of the profile'].outcome,
      alike.checks['data.topShare >= 10%'],
    ]).toEqual([0, 'pass', undefined]);
    await staging.sql(
      'delete from clicks where user_id in (select user_id from clicks group by 1 having count(*) > 150)',
    );
    const unlike = await gate();
    expect([unlike.code, inconclusive(unlike)]).toEqual([
      3,
      expect.arrayContaining(['data.p99 within 10% of the profile', 'data.rows(clicks) within 20% of production']),
    ]);
  });
});
