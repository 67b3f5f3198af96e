import { locate } from '../../database/open.js';
import { survey } from '../../generator/init/survey.js';

/** Returns the dataset that `cliffgate init` would write for a database, without the cost of starting a process. */
export async function guessDataset({ db }, userTable) {
  const database = await locate(db);
  const { dataset } = await database.read(async (reader) => survey(reader, await reader.catalog(), userTable));
  return dataset;
}
