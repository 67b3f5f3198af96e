import { writeFileSync } from 'node:fs';
import { locate } from '../../database/open.js';
import { compileQuery } from '../../database/sql/query.js';
import { readConfig } from '../../files/config.js';
import { configText } from '../../generator/init/config-text.js';
import { survey } from '../../generator/init/survey.js';
import { validateDataset } from '../../generator/init/validate.js';

/**
 * Does the steps of `cliffgate init` for a `project` in this process, which saves starting the program: it infers a
 * dataset, writes the config and validates the dataset. Returns the dataset as it is read back from the config.
 */
export async function initInProcess({ db, config }, queries = []) {
  const database = await locate(db);
  const compiled = queries.map((query) => compileQuery(query, database.engine));
  const found = await database.read(async (reader) => survey(reader, await reader.catalog(), undefined, compiled));
  writeFileSync(config, configText(found, 'unused.db', 'cliffgate.schema.json'));
  await validateDataset(database, found.dataset);
  return (await readConfig(config)).dataset;
}
