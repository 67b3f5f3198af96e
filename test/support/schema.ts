import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect } from 'vitest';
import { readConfig } from '../../files/config.js';
import { generate } from '../../index.js';
import { run } from './cli.js';
import { scratchFolder } from './scratch.js';

export const fixture = (name) => readFileSync(`test/fixtures/${name}`, 'utf8');

/** Creates a database with the schema `ddl`, and a folder in which to run commands on that database. */
export async function project(engine, ddl) {
  const database = await engine.fresh();
  await database.sql(ddl);
  const cwd = scratchFolder();
  const password = URL.canParse(database.db) ? new URL(database.db).password : '';
  const cliffgate = (...args) => run(args, { cwd, env: { PGPASSWORD: decodeURIComponent(password) } });
  const config = join(cwd, 'cliffgate.yaml');
  return {
    ...database,
    cwd,
    config,
    cliffgate,
    /** The first value of a query's first row. */
    one: async (text) => Object.values((await database.sql(text))[0])[0],
    /** Runs init, and returns the dataset in the config that init wrote. */
    async init(...flags) {
      expect(await cliffgate('init', '--db', database.db, ...flags)).toMatchObject({ code: 0 });
      return (await readConfig(config)).dataset;
    },
    generate: (dataset, options) => generate({ db: database.db, dataset, users: 300, threads: 1, ...options }),
  };
}

/** What `toMatchObject` should expect of an error that rejects the user's input. */
export const refusal = (message, hint = /./) => ({
  kind: 'input',
  message: expect.stringMatching(message),
  hint: expect.stringMatching(hint),
});
