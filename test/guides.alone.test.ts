import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { skipping, words } from './support/cli.js';
import { blocksOf } from './support/docs.js';
import { engines } from './support/engines.js';
import { fileIn, follow } from './support/guides.js';
import { project } from './support/schema.js';

// test/cli/against.alone.test.ts runs the CI guide, and test/real/servers.test.ts runs the feature store guide.

/** The engines follow a guide at the same time. A sweep sends one query at a time, so each of the two has a core. */
const onEveryEngine = (steps) => Promise.all(engines.map(steps));

const exitCodesOf = (runs) => runs.map(({ code }) => code);

const [schema, ...schemaSteps] = blocksOf('guides/schema');

test('the schema guide leads from empty tables to a cliff', () =>
  onEveryEngine(async (engine) => {
    const runs = await follow(await project(engine, schema.text), schemaSteps);
    expect(exitCodesOf(runs), runs.at(-1).stdout).toEqual([0, 0, 0, 0, 0]);
    expect(runs.at(-1).stdout).toMatch(/Cliff at [\d,]+ events/);
  }));

test('the fix guide leads from a block to an approval', () =>
  onEveryEngine(async (engine) => {
    // The count of pages blocks the first gate. The SLO is loose and no load is sent, so no verdict depends on timing.
    const flags = {
      gen: words('--users 3000 --max-events 3000'),
      gate: words('--slo 200ms --peak-rate 2000', ...skipping('moderate', 'peak', 'steady', 'blast')),
    };
    const runs = await follow(await project(engine, 'create table other (n integer)'), blocksOf('guides/fix'), {
      flags,
    });
    expect(exitCodesOf(runs), runs.at(-1).stdout).toEqual([0, 1, 0]);
  }));

test('the twin guide makes a twin with the shape of production, and measures it', () =>
  onEveryEngine(async (engine) => {
    const query = schemaSteps.find(fileIn);
    const tables = [schema, ...schemaSteps.filter((block) => block.language === 'sql' && block !== query)];
    const ddl = tables.map(({ text }) => text).join('\n');
    const production = await project(engine, ddl);
    await production.generate(await production.init('--query', fileIn(query).text), {
      users: 1000,
      avgEvents: 20,
      maxEvents: 2000,
    });

    const twin = await project(engine, ddl);
    const runs = await follow(twin, [query, ...blocksOf('guides/twin')], {
      variables: { PRODUCTION_URL: production.db },
      flags: { cliff: words('--slo 1s') },
    });
    expect(exitCodesOf(runs), runs.at(-1).stdout).toEqual([0, 0, 0, 0, 0]);
    const heaviest = 'select count(*) from orders group by customer_id order by 1 desc limit 1';
    expect([await twin.one('select count(*) from customers'), await twin.one(heaviest)]).toEqual([1000, 2000]);
    expect(readFileSync(join(twin.cwd, 'profile.json'), 'utf8')).not.toContain('@');
  }));
